//! Why a stream that is arriving cannot be played.

use crate::report::summary::{Availability, StreamSummary};

/// Why data that has come gives nothing to play.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Obstacle {
    /// What arrives is some other kind of data.
    NotTransportStream,
    /// The stream has no programme, or not the one that was asked for.
    #[non_exhaustive]
    NoProgram {
        /// What the summary has to say about that.
        note: Option<String>,
    },
    /// The programme that comes nearest to playing cannot.
    #[non_exhaustive]
    Unplayable {
        /// The programme's number.
        program: u16,
        /// What it lacks.
        status: Availability,
    },
}

impl Obstacle {
    /// `None` if nothing has come, or if the selected programme can be played.
    pub fn of(summary: &StreamSummary) -> Option<Self> {
        if summary.ts.packets == 0 {
            let datagrams = &summary.datagrams;
            let has_data = datagrams.not_media > Some(0) || datagrams.received > Some(0);
            return has_data.then_some(Self::NotTransportStream);
        }
        let programs = &summary.programs;
        let selected = programs.iter().find(|program| program.selected);
        let with_video = programs.iter().find(|program| program.status == Availability::NoIntra);
        match selected.or(with_video).or(programs.first()) {
            Some(program) if program.status != Availability::Playable => {
                Some(Self::Unplayable { program: program.number, status: program.status })
            }
            Some(program) if program.selected => None,
            _ => Some(Self::NoProgram { note: summary.notes.last().cloned() }),
        }
    }

    /// The obstacle in a few words.
    pub fn brief(&self) -> &'static str {
        match self {
            Self::NotTransportStream => "not a transport stream",
            Self::NoProgram { .. } => "no programme",
            Self::Unplayable { status, .. } => status.describe(),
        }
    }

    /// The obstacle in a sentence.
    pub fn explain(&self) -> String {
        match self {
            Self::NotTransportStream => {
                "Data is arriving, but it is not an MPEG-2 transport stream.".to_owned()
            }
            Self::NoProgram { note: Some(note) } => note.clone(),
            Self::NoProgram { note: None } => "The stream has no programme to play.".to_owned(),
            Self::Unplayable { status: Availability::NoIntra, .. } => {
                "No intra picture has come to start on.".to_owned()
            }
            Self::Unplayable { program, status } => {
                format!("Programme {program} cannot be played: {}.", status.describe())
            }
        }
    }
}
