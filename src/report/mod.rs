//! What a receiver has measured, as plain data. A value that is not known is `None`.

pub mod alarm;
pub mod broadcast;
pub mod carrier;
pub mod change;
pub mod content;
pub mod event;
pub mod frame;
pub mod health;
pub mod repair;
pub mod sample;
pub mod summary;
pub mod tracks;
