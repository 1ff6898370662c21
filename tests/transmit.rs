//! End-to-end tests: transmit.
