/* Cargo runs the build script of suitesparse_sys before ours, and it fails on this header without
 * naming a package. .cargo/config.toml puts this folder on its search path, after SuiteSparse's own. */
#if __has_include_next(<SuiteSparse_config.h>)
#include_next <SuiteSparse_config.h>
#else
#error h2se needs SuiteSparse. Install the package libsuitesparse-dev (apt), suitesparse-devel (dnf) \
or suite-sparse (Homebrew, Spack), or set SUITESPARSE_INCLUDE_DIR and SUITESPARSE_LIBRARY_DIR. \
See docs/install.md.
#endif
