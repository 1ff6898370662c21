//! The files that a check reads besides the track: the rows, the site and the limits.

pub(crate) mod limits;
pub(crate) mod rows;
pub(crate) mod site;
