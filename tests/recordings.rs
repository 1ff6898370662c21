//! End-to-end tests: recordings.
