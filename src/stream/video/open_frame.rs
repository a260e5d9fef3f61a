//! The frame that is being collected, and what its headers and its losses add up to.

use super::syntax::{Coding, Field, Prefix};
use crate::stream::pes::Timestamps;
use crate::stream::picture::{Cut, Picture, PictureKind};

#[derive(Clone, Default)]
pub struct OpenFrame {
    /// In bytes from the start of the elementary stream.
    pub start: u64,
    pub timestamps: Option<Timestamps>,
    /// Two for a pair of fields.
    pub pictures: u8,
    pub first_field: Option<Field>,
    /// The headers that a decoder needs come with it.
    pub has_format: bool,
    picture: Picture,
}

impl OpenFrame {
    pub fn starting_at(start: u64) -> Self {
        Self { start, ..Self::default() }
    }

    pub fn awaits_second_field(&self) -> bool {
        self.pictures == 1 && self.first_field.is_some()
    }

    pub fn add_prefix(&mut self, prefix: Prefix) {
        match prefix {
            Prefix::Plain => {}
            Prefix::Format => self.has_format = true,
            Prefix::ClosedGop => self.picture.closes_gop = true,
            Prefix::RecoveryPoint { frames } => self.picture.recovery_frames = Some(frames),
        }
    }

    pub fn start_picture(&mut self, coding: Coding, timestamps: Option<Timestamps>) {
        self.pictures = 1;
        self.timestamps = timestamps;
        self.picture.kind = coding.kind;
        self.picture.is_reference = coding.is_reference;
        self.picture.closes_gop |= coding.closes_gop;
    }

    pub fn add_second_field(&mut self, second: &Self) {
        self.pictures = 2;
        self.picture.second_field_at = u32::try_from(second.start.saturating_sub(self.start)).ok();
        let both = self.timestamps.zip(second.timestamps);
        self.picture.second_field_after_s =
            both.map(|(first, second)| second.pts.seconds_since(first.pts) as f32);
    }

    pub fn add_slice(&mut self, kind: Option<PictureKind>) {
        if self.picture.ends_in_fragment {
            // The slice may be a later picture's, which the decoder will paint into this one.
            self.picture.cut = Cut::Inside;
        } else if let (1, Some(kind)) = (self.pictures, kind) {
            self.picture.kind = self.picture.kind.max(kind);
        }
    }

    pub fn cut(&mut self, cut: Cut, is_followed_by_fragment: bool) {
        if self.pictures == 0 {
            // The picture that these headers were for may be gone.
            self.picture = Picture::default();
            return;
        }
        let cut = if self.awaits_second_field() { Cut::Inside } else { cut };
        self.picture.cut = self.picture.cut.max(cut);
        self.picture.ends_in_fragment |= is_followed_by_fragment;
    }

    pub fn picture(&self, is_format_known: bool) -> Picture {
        let is_entry = self.picture.kind == PictureKind::Intra || self.picture.recovery_frames.is_some();
        Picture { is_random_access: is_format_known && is_entry, has_format: self.has_format, ..self.picture }
    }
}
