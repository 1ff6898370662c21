//! The receive flowgraph on signals from the closed form.

mod accuracy;
mod analyser;
mod audio;
mod budget;
mod burst_phase;
mod carriers;
mod conditions;
mod fields;
mod images;
mod impairments;
mod range;
mod rig;
mod scan;
mod scenes;
mod spoilers;
mod survey;
mod validity;
mod verdict;
