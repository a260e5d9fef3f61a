//! Bytes to frames: RTP, transport stream packets, tables, and the faults found on the way.

pub mod audio;
pub mod codec;
pub mod delay_factor;
pub mod demux;
pub mod events;
pub mod framer;
pub mod packet;
pub mod pes;
pub mod pid;
pub mod tables;
pub mod timeline;
pub mod track;
pub mod transport;
pub mod video;
