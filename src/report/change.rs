//! How long a channel took to start, and which part of that was slow.

use serde::Serialize;

/// What a channel was started by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(into = "&str")]
#[non_exhaustive]
pub enum ChangeMethod {
    /// The stream itself, from when it was asked for. That includes what its sender still held for resends.
    #[default]
    Join,
    /// What had been received of the channel before it was chosen.
    Neighbour,
    /// A burst by the China Telecom protocol or by Huawei's.
    Fcc,
    /// A burst by RFC 6285.
    Rams,
}

impl ChangeMethod {
    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Join => "join",
            Self::Neighbour => "neighbour",
            Self::Fcc => "fcc",
            Self::Rams => "rams",
        }
    }
}

impl From<ChangeMethod> for &str {
    fn from(method: ChangeMethod) -> Self {
        method.name()
    }
}

/// One channel change. Times are in seconds from when the channel was chosen, and unknown for what has not happened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ChangeSummary {
    /// What the channel was started by.
    pub method: ChangeMethod,
    /// A server or a sender was asked for a burst.
    pub request_s: Option<f64>,
    /// The stream's own socket was open, and its group joined.
    pub join_s: Option<f64>,
    /// The first media came.
    pub first_datagram_s: Option<f64>,
    /// A picture that decoding can start on had come whole, with the tables that it needs.
    pub first_intra_s: Option<f64>,
    /// The first picture appeared.
    pub picture_s: Option<f64>,
    /// The first picture appeared that others followed steadily.
    pub motion_s: Option<f64>,
    /// The first sound was due at the speakers.
    pub sound_s: Option<f64>,
    /// How long the viewer waited: for motion, or for the sound of a programme without moving video.
    pub wait_s: Option<f64>,
    /// What viewers make of that wait, from 1 to 5.
    pub score: Option<f64>,
}
