//! Which of a programme's tracks of sound and of subtitles are played.

use crate::receiver::settings::Settings;
use crate::stream::codec::Codec;
use crate::stream::language::Language;
use crate::stream::packet::Pid;
use crate::stream::tables::{ProgramMap, Purpose, SubtitlePage};

/// More than this many tracks of subtitles are not offered.
const MAX_SUBTITLES: usize = 64;

/// What the user has asked for, which a programme may not have.
#[derive(Clone, Copy, Default)]
pub struct Wishes {
    pub audio_pid: Option<Pid>,
    audio_language: Option<Language>,
    subtitles: Option<u16>,
    subtitle_language: Option<Language>,
}

/// The least is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct AudioRank {
    is_other_language: bool,
    purpose: Purpose,
    place: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Subtitles {
    /// Counted from 1.
    pub number: u16,
    pub pid: Pid,
    pub codec: Codec,
    pub page: SubtitlePage,
}

impl Wishes {
    pub fn of(settings: &Settings) -> Self {
        let Settings { audio_language, subtitles, subtitle_language, .. } = *settings;
        Self {
            audio_pid: settings.audio_pid.and_then(Pid::new),
            audio_language,
            subtitles,
            subtitle_language,
        }
    }

    /// `None` if the PID is no audio track of the programme.
    pub fn rank(&self, map: &ProgramMap, pid: Pid) -> Option<AudioRank> {
        let (place, (stream, _)) =
            map.media().enumerate().find(|(_, (stream, codec))| stream.pid == pid && codec.is_audio())?;
        let is_other_language = self.audio_language.is_some_and(|wanted| !speaks(stream.language, wanted));
        Some(AudioRank { is_other_language, purpose: stream.purpose, place })
    }

    pub fn pick_subtitles(&self, map: &ProgramMap, captioned_video: Option<Pid>) -> Option<Subtitles> {
        let mut all = subtitles_of(map, captioned_video);
        if let Some(number) = self.subtitles {
            return all.find(|track| track.number == number);
        }
        let wanted = self.subtitle_language?;
        all.filter(|track| speaks(track.page.language, wanted))
            .min_by_key(|track| track.page.is_for_hard_of_hearing)
    }
}

fn speaks(language: Option<Language>, wanted: Language) -> bool {
    language.is_some_and(|language| language.is(wanted))
}

/// Captions come last, as they may turn up at any time and must not change the others' numbers.
pub fn subtitles_of(map: &ProgramMap, captioned_video: Option<Pid>) -> impl Iterator<Item = Subtitles> {
    let listed = map.streams().iter().filter_map(|stream| Some((stream, stream.codec?)));
    let listed = listed
        .flat_map(|(stream, codec)| stream.subtitles.iter().map(move |&page| (stream.pid, codec, page)));
    let page = SubtitlePage { language: None, number: None, ids: None, is_for_hard_of_hearing: true };
    let all = listed.take(MAX_SUBTITLES).chain(captioned_video.map(|pid| (pid, Codec::Cea608, page)));
    (1..).zip(all).map(|(number, (pid, codec, page))| Subtitles { number, pid, codec, page })
}
