//! The list, the banner and the controls below the picture.

use super::*;
use crate::player::FilePlace;
use amplay_core::{Broadcast, NowAndNext};
use gstamp::{Shift, Timeshift};
use std::time::SystemTime;

impl Bench {
    fn with_list(channels: Vec<Channel>) -> Self {
        Self::new(Extras { channels, ..Extras::default() })
    }

    fn press(&mut self, key: egui::Key) {
        self.harness.key_press(key);
        self.harness.run_ok();
    }

    fn sent(&self) -> Vec<Command> {
        self.commands.try_iter().filter(|command| !matches!(command, Command::PointAt(_))).collect()
    }

    fn picture_share(&mut self) -> f32 {
        let below = self.harness.get_by_label("Pause").rect();
        let size = self.harness.ctx.content_rect().size();
        (size.x - below.left()) * (below.top() - self.harness.get_by_label("Menu").rect().bottom())
            / (size.x * size.y)
    }
}

fn long_list() -> Vec<Channel> {
    let entry = |place: u32| {
        format!(
            "#EXTINF:-1 tvg-chno=\"{}\" group-title=\"G{}\",Station {place}x\nudp://@:{place}\n",
            place + 100,
            place % 50
        )
    };
    Lineup::parse(String::from_iter((1..=20_000).map(entry)).as_bytes(), "".as_ref()).unwrap().channels
}

#[test]
fn a_list_opens_as_a_television_with_the_panels_one_key_away() {
    let mut bench = Bench::with_list(two_channels());
    assert!(bench.shows("MOS over time") && !bench.shows("Stream health") && bench.picture_share() > 0.55);
    bench.type_keys("e");
    assert!(bench.shows("Stream health"));
}

#[test]
fn one_of_twenty_thousand_is_found_by_words_or_by_its_number_and_only_rows_in_sight_are_drawn() {
    let channels = long_list();
    let mut bench = Bench::with_list(channels.clone());
    assert!((10..30).contains(&bench.harness.query_all_by_label_contains("Station").count()));
    bench.type_keys("g");
    bench.type_keys("19999X sta");
    assert!(bench.shows("Station 19999x") && !bench.shows("Station 1x"));
    bench.press(egui::Key::Enter);
    bench.type_keys("12100");
    bench.press(egui::Key::Backspace);
    assert_eq!(
        bench.sent(),
        [19_998, 11_999, 19_998].map(|place| Command::Tune(channels[place].clone().into()))
    );
    bench.type_keys("99");
    bench.press(egui::Key::Enter);
    assert!(bench.shows("No channel has the number 99."));
}

#[test]
fn favourites_and_the_last_channel_are_there_in_the_next_run() {
    let folder = tempfile::tempdir().unwrap();
    let extras = || Extras {
        preferences: Preferences::load(&folder.path().join("a.json")).unwrap(),
        channels: two_channels(),
        ..Extras::default()
    };
    Bench::new(extras()).type_keys(">F");
    let mut bench = Bench::new(extras());
    assert_eq!(bench.model().preferences.last_channel.as_deref(), Some("Two"));
    ["Group", "Favourites"].iter().for_each(|label| bench.click(label));
    assert!(bench.shows("Two") && !bench.shows("One"));
}

#[test]
fn the_banner_tells_what_is_on_also_in_full_screen() {
    let mut bench = Bench::with_list(two_channels());
    let (now, hour) = (SystemTime::now(), Duration::from_secs(3600));
    let [news, film] = [("News", now - hour), ("Film", now + hour)]
        .map(|(title, start)| Some(Broadcast::new(title, start, Some(start + 2 * hour))));
    bench.model().listings.note_told(1, NowAndNext::new(news, film));
    bench.type_keys("f>");
    assert!(bench.shows("On screen: Two, News, Film"));
}

#[test]
fn keys_buttons_and_the_timeline_move_about_in_the_past() {
    let mut bench = Bench::new(Extras::default());
    let mut past = Timeshift::default();
    (past.kept_s, past.behind_s, past.is_paused) = (600.0, Some(83.0), true);
    bench.model().timeshift = Some(past);
    assert!(bench.shows("Paused") && bench.shows("1:23"));
    bench.type_keys(" ");
    [egui::Key::ArrowLeft, egui::Key::ArrowUp, egui::Key::End].into_iter().for_each(|key| bench.press(key));
    ["Catch up", "Timeline"].iter().for_each(|label| bench.click(label));
    let mut sent = bench.sent();
    assert!(matches!(sent.pop(), Some(Command::Shift(Shift::Behind(295.0..305.0)))));
    let shifts =
        [Shift::TogglePause, Shift::Skip(-10.0), Shift::Skip(60.0), Shift::Live, Shift::CatchUp(true)];
    assert_eq!(sent, shifts.map(Command::Shift));
}

#[test]
fn a_file_seeks_by_its_timeline_and_a_recording_has_its_sign() {
    let mut bench = Bench::new(Extras::default());
    bench.model().apply(Update::FilePlace(FilePlace {
        position_s: 5.0,
        length_s: Some(100.0),
        is_paused: false,
    }));
    assert!(bench.shows("0:05 of 1:40") && !bench.shows("Recording"));
    ["Timeline", "Record"].iter().for_each(|label| bench.click(label));
    assert!(matches!(bench.sent()[..], [Command::Seek(49.0..51.0), Command::ToggleRecording]));
    bench.model().apply(Update::Recording(Some("a.ts".into())));
    assert!(bench.shows("Recording") && bench.shows("Stop"));
}

#[test]
fn the_pickers_keep_their_places_while_a_channel_starts() {
    let mut bench = Bench::new(Extras::default());
    let places = |bench: &mut Bench| {
        bench.harness.run_ok();
        ["Programme", "Audio track", "Subtitles"].map(|name| bench.harness.get_by_label(name).rect().left())
    };
    let playing = places(&mut bench);
    bench.model().summary = None;
    assert_eq!(places(&mut bench), playing);
}
