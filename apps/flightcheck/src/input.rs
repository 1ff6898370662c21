//! The files that a check reads: the track, the rows, the site and the limits, and the text, tables
//! and dates that they are made of. Nothing here knows where the aircraft flew.

pub(crate) mod clock;
pub(crate) mod code;
pub(crate) mod geodesy;
pub(crate) mod limits;
pub(crate) mod rows;
pub(crate) mod site;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod track;
