//! What stands for the decoders in a build without libavcodec.

use super::Filmstrips;
use amplay_core::{ContentRules, Receiver};
use std::sync::Arc;
use std::time::Duration;

pub enum FileChecks {}

impl FileChecks {
    pub fn new(_: &ContentRules, _keeps_pictures: bool) -> Option<Self> {
        None
    }

    pub fn be_exact(&mut self) {
        match *self {}
    }

    pub fn run(&mut self, _: &mut Receiver, _now: Duration, _free_videos: &mut usize) {
        match *self {}
    }

    pub fn finish(self, _: &mut Receiver, _free_videos: &mut usize) -> Filmstrips {
        match self {}
    }
}

pub enum Rota {}

impl Rota {
    pub fn add_stream(&mut self) -> Intake {
        match *self {}
    }
}

pub fn start_rota(_cores: f64) -> Option<Rota> {
    None
}

pub enum Intake {}

impl Intake {
    pub fn exchange(&self, _: &mut Receiver, _now: Duration) {
        match *self {}
    }

    pub fn thumbnails(&self) -> Vec<Arc<Thumbnail>> {
        match *self {}
    }
}

pub struct Thumbnail {
    pub program: u16,
    never: std::convert::Infallible,
}

impl Thumbnail {
    pub fn to_jpeg(&self) -> Vec<u8> {
        match self.never {}
    }
}
