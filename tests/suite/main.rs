//! Tests through the public interface, in one binary so that generic code compiles once.

mod common;
