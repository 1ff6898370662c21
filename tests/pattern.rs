//! End-to-end tests: pattern.
