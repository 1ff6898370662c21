//! The needle.
