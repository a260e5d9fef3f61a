//! The programme's tracks as a stream collection, with their tags, and an application's choice among them.

use super::AmpDecodeBin;
use super::playback::Kind;
use amplay_core::ProgramSummary;
use gst::prelude::*;
use gst::subclass::prelude::*;
use gst::tags::{AudioCodec, LanguageCode, SubtitleCodec, Title, VideoCodec};
use parking_lot::Mutex;

#[derive(Clone, Copy, PartialEq)]
enum Choice {
    Video,
    /// By its PID. `None` stands for sound that may yet be listed.
    Audio(Option<u16>),
    /// By their number.
    Subtitles(u16),
}

#[derive(Clone, PartialEq)]
struct Track {
    choice: Choice,
    /// The end of its stream id.
    name: String,
    tags: gst::TagList,
}

impl Track {
    /// Sound is named by its place and not its PID, so that the first to be listed carries on the stream
    /// that stood in for it. playbin3 loses a stream whose id changes unasked.
    fn untagged(choice: Choice, place: usize) -> Self {
        let name = match choice {
            Choice::Video => "video".to_owned(),
            Choice::Audio(_) => format!("audio-{}", place + 1),
            Choice::Subtitles(number) => format!("subtitles-{number}"),
        };
        Self { choice, name, tags: gst::TagList::new() }
    }
}

#[derive(Default)]
struct Published {
    group: Option<gst::GroupId>,
    tracks: Vec<Track>,
    collection: Option<gst::StreamCollection>,
    selected: Vec<Choice>,
}

#[derive(Default)]
pub struct Streams(Mutex<Published>);

impl Streams {
    pub fn clear(&self) {
        *self.0.lock() = Published::default();
    }

    /// All of a run's streams are in one group, which is upstream's if it has one.
    pub fn group(&self, element: &AmpDecodeBin) -> gst::GroupId {
        let upstream = element
            .imp()
            .sink_pad
            .sticky_event::<gst::event::StreamStart>(0)
            .and_then(|start| start.group_id());
        *self.0.lock().group.get_or_insert_with(|| upstream.unwrap_or_else(gst::GroupId::next))
    }

    /// The stream that a pad is about to carry, and the collection that it is in.
    pub fn describe(
        &self,
        element: &AmpDecodeBin,
        kind: Kind,
        pid: Option<u16>,
    ) -> (gst::Stream, gst::StreamCollection) {
        let collection = self.publish(element);
        let published = self.0.lock();
        let is_playing_sound = |choice: &&Choice| matches!(choice, Choice::Audio(_));
        let choice = match (kind, pid) {
            (Kind::Video, _) => Choice::Video,
            (Kind::Audio, Some(_)) => Choice::Audio(pid),
            (Kind::Audio, None) => {
                *published.selected.iter().find(is_playing_sound).unwrap_or(&Choice::Audio(None))
            }
        };
        let listed = published
            .tracks
            .iter()
            .position(|track| track.choice == choice)
            .and_then(|index| collection.stream(index as u32));
        (listed.unwrap_or_else(|| stream(element, &Track::untagged(choice, 0))), collection)
    }

    /// Tells the application of any change in the tracks, or in which of them play.
    pub fn publish(&self, element: &AmpDecodeBin) -> gst::StreamCollection {
        let playback = element.imp().playback.lock();
        let program = playback.receiver.summary("").programs.into_iter().find(|program| program.selected);
        let wanted = [Kind::Video, Kind::Audio].map(|kind| playback.lists(kind));
        drop(playback);
        let (mut tracks, selected) = program.map(|program| tracks_of(&program, wanted)).unwrap_or_default();
        if is_in_playbin3(element) {
            suit_playbin3(&mut tracks, &selected);
        }

        let mut messages = Vec::new();
        let mut published = self.0.lock();
        let is_new = published.tracks.len() != tracks.len()
            || tracks.iter().any(|track| !published.tracks.contains(track));
        if !is_new {
            // The collection keeps its order when other sound is chosen.
            tracks.clone_from(&published.tracks);
        }
        let collection = published.collection.clone().filter(|_| !is_new).unwrap_or_else(|| {
            let streams = tracks.iter().map(|track| stream(element, track));
            let collection = gst::StreamCollection::builder(None).streams(streams).build();
            messages.push(gst::message::StreamCollection::builder(&collection).src(element).build());
            collection
        });
        if is_new || published.selected != selected {
            let playing =
                collection.iter().zip(&tracks).filter(|(_, track)| selected.contains(&track.choice));
            let message = gst::message::StreamsSelected::builder(&collection)
                .streams(playing.map(|(stream, _)| stream));
            messages.push(message.src(element).build());
        }
        *published =
            Published { group: published.group, tracks, collection: Some(collection.clone()), selected };
        drop(published);
        messages.into_iter().for_each(|message| drop(element.post_message(message)));
        collection
    }

    pub fn select(&self, element: &AmpDecodeBin, event: &gst::event::SelectStreams) -> bool {
        let ids = event.streams();
        let is_named = |track: &&Track| ids.iter().any(|id| id.as_str() == stream_id(element, track));
        let tracks = self.0.lock().tracks.clone();
        let chosen: Vec<_> = tracks.iter().filter(is_named).map(|track| track.choice).collect();
        if chosen.is_empty() {
            return false;
        }
        element.configure(|settings| {
            // Leaving subtitles out switches them off only if there were some to choose.
            if tracks.iter().any(|track| matches!(track.choice, Choice::Subtitles(_))) {
                settings.subtitles = None;
                settings.subtitle_language = None;
            }
            for choice in chosen {
                match choice {
                    Choice::Audio(pid) => settings.audio_pid = pid,
                    Choice::Subtitles(number) => settings.subtitles = Some(number),
                    Choice::Video => {}
                }
            }
        });
        true
    }
}

/// `playbin` is also made of this type, if `USE_PLAYBIN3` is set.
pub fn is_in_playbin3(element: &AmpDecodeBin) -> bool {
    std::iter::successors(element.parent(), |parent| parent.parent())
        .any(|ancestor| ancestor.type_().name() == "GstPlayBin3")
}

/// playbin3 selects the first track of each kind unasked, and plays nothing until each has a pad. So the sound
/// that plays goes before the other sound, and subtitles, which have no pad, are left to the properties.
fn suit_playbin3(tracks: &mut Vec<Track>, selected: &[Choice]) {
    tracks.retain(|track| !matches!(track.choice, Choice::Subtitles(_)));
    tracks.sort_by_key(|track| !selected.contains(&track.choice));
}

/// Gives the tracks, and those that are selected. Subtitles are drawn on the picture, and so are never selected.
fn tracks_of(program: &ProgramSummary, [has_video, has_audio]: [bool; 2]) -> (Vec<Track>, Vec<Choice>) {
    let track = |choice, place, codec: &str, language: Option<&str>| {
        let mut tags = gst::TagList::new();
        let list = tags.make_mut();
        let mode = gst::TagMergeMode::Replace;
        match choice {
            Choice::Video => list.add::<VideoCodec>(&codec, mode),
            Choice::Audio(_) => list.add::<AudioCodec>(&codec, mode),
            Choice::Subtitles(_) => list.add::<SubtitleCodec>(&codec, mode),
        }
        language.into_iter().for_each(|language| list.add::<LanguageCode>(&language, mode));
        program
            .name
            .iter()
            .for_each(|name| list.add::<Title>(&amplay_source::printable(name).as_str(), mode));
        Track { tags, ..Track::untagged(choice, place) }
    };
    let video = program
        .video
        .iter()
        .filter(|_| has_video)
        .map(|video| track(Choice::Video, 0, video.codec.name(), None));
    let mut tracks: Vec<_> = video.collect();
    let played = program.audio.iter().find(|audio| audio.selected).or(program.audio.first());
    let sound = has_audio.then(|| Choice::Audio(played.map(|audio| audio.pid)));
    let selected = tracks.iter().map(|track| track.choice).chain(sound).collect();

    let audio = program.audio.iter().enumerate();
    tracks.extend(audio.map(|(place, audio)| {
        track(Choice::Audio(Some(audio.pid)), place, audio.codec.name(), audio.language.as_deref())
    }));
    tracks.extend(sound.filter(|_| played.is_none()).map(|choice| Track::untagged(choice, 0)));
    let subtitles = program.subtitles.iter();
    tracks.extend(
        subtitles.map(|text| {
            track(Choice::Subtitles(text.number), 0, text.codec.name(), text.language.as_deref())
        }),
    );
    (tracks, selected)
}

fn stream(element: &AmpDecodeBin, track: &Track) -> gst::Stream {
    let (kind, caps) = match track.choice {
        Choice::Video => (gst::StreamType::VIDEO, "video/x-raw"),
        Choice::Audio(_) => (gst::StreamType::AUDIO, "audio/x-raw"),
        Choice::Subtitles(_) => (gst::StreamType::TEXT, "text/x-raw"),
    };
    let caps = gst::Caps::new_empty_simple(caps);
    let stream =
        gst::Stream::new(Some(&stream_id(element, track)), Some(&caps), kind, gst::StreamFlags::empty());
    stream.set_tags(Some(&track.tags).filter(|tags| tags.n_tags() > 0));
    stream
}

fn stream_id(element: &AmpDecodeBin, track: &Track) -> String {
    let upstream = element.imp().sink_pad.stream_id().unwrap_or_else(|| element.name());
    format!("{upstream}/{}", track.name)
}
