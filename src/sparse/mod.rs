//! Sparse matrices and the backends that factorise them.
