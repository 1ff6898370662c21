//! End-to-end tests: radios.
