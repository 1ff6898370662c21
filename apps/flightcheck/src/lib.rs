//! Flight check of a PRMG beacon.
