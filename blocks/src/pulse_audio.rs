//! The pulse_audio.
