//! End-to-end tests: monitor.
