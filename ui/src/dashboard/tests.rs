//! The dashboard's flows, driven through its accessibility tree.

mod television;

use super::history::Series;
use super::*;
use crate::player::Change;
use crate::player::{Command, Tile};
use amplay_core::Pacer;
use amplay_core::{Policy, Receiver, Sample, Settings, State};
use amplay_source::{Lineup, Source};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;

struct Bench {
    harness: Harness<'static, Option<Dashboard>>,
    commands: crossbeam_channel::Receiver<Command>,
}

impl Bench {
    /// A dashboard some seconds into the demo clip.
    fn new(extras: Extras) -> Self {
        let (to_session, commands) = crossbeam_channel::unbounded();
        let remote = Remote {
            commands: to_session,
            updates: crossbeam_channel::never(),
            screen: Arc::default(),
            readiness: Arc::new(std::sync::Once::new()),
        };
        let mut parts = Some((remote, extras));
        let draw = move |ui: &mut Ui, dashboard: &mut Option<Dashboard>| {
            let create =
                || parts.take().map(|(remote, extras)| Dashboard::new(ui.ctx(), remote, extras)).unwrap();
            dashboard.get_or_insert_with(create).draw(ui);
        };
        let harness = Harness::builder()
            .with_size([1280.0, 800.0])
            .with_accessibility_check(false)
            .build_ui_state(draw, None);
        let mut bench = Self { harness, commands };
        let mut receiver = Receiver::with_media(Settings::default().with_policy(Policy::Amp));
        Pacer::default().push(include_bytes!("../../../assets/demo.ts"), |paced| {
            receiver.push_paced(paced.at, &paced);
            bench.model().history.add(&receiver.sample(), &[]);
        });
        bench.model().channel = Some(Source::File("clip.ts".into()).into());
        (bench.model().sample, bench.model().summary) = (receiver.sample(), Some(receiver.summary("")));
        bench.harness.run_ok();
        bench
    }

    fn model(&mut self) -> &mut Model {
        &mut self.harness.state_mut().as_mut().unwrap().model
    }

    fn click(&mut self, label: &str) {
        self.harness.get_by_label(label).click();
        self.harness.run_ok();
    }

    fn type_keys(&mut self, keys: &str) {
        for key in keys.chars() {
            self.harness.event(egui::Event::Text(key.into()));
            self.harness.run_ok();
        }
    }

    fn shows(&mut self, text: &str) -> bool {
        self.harness.run_ok();
        self.harness.query_all_by_label_contains(text).next().is_some()
    }
}

fn two_channels() -> Vec<Channel> {
    Lineup::parse(b"#EXTINF:-1,One\nudp://@:1\n#EXTINF:-1,Two\nudp://@:2", "".as_ref()).unwrap().channels
}

#[test]
fn the_score_comes_with_its_word_and_its_main_cost() {
    let mut bench = Bench::new(Extras::default());
    assert!(bench.shows("The playout rate costs the most"));
    bench.model().sample.mos = Some(2.04);
    assert!(bench.shows("Poor") && bench.shows("2.04"));
}

#[test]
fn damage_and_lost_sound_are_told_beside_the_scores() {
    let mut bench = Bench::new(Extras::default());
    assert!(bench.shows("so far 0 damaged, 0 missing"));
    let sample = &mut bench.model().sample;
    sample.mos_viewer = Some(3.21);
    sample.frames_damaged = Some(41);
    sample.sound_missing_s = Some(7.0);
    sample.sound_absent_s = Some(7.0);
    assert!(bench.shows("Viewer score 3.21") && bench.shows("41 damaged, 0 missing, 7.0 s of sound lost"));
    assert!(bench.shows("There has been no sound for 7 s"));
}

#[test]
fn clicking_a_metric_opens_its_history() {
    let mut bench = Bench::new(Extras::default());
    assert!(!bench.shows("Packet loss within the live window"));
    bench.click("Packet loss");
    assert!(bench.shows("Packet loss within the live window"));
    bench.click("Stream health");
    assert!(bench.shows("1.4 Continuity_count_error") && bench.shows("playback started"));
}

#[test]
fn the_controls_send_their_commands() {
    let channels = two_channels();
    let mut bench = Bench::new(Extras { channels: channels.clone(), ..Extras::default() });
    bench.click("Panels");
    bench.click("fixed");
    bench.harness.get_by_role(egui::Role::TextInput).focus();
    bench.harness.run_ok();
    bench.harness.get_by_role(egui::Role::TextInput).type_text("rtp://@:9");
    bench.click("Open");
    bench.click("Playout");
    bench.click("Channels");
    bench.click("Two");
    bench.click("Channels");
    let expected = [
        Command::Configure(Change::Policy(Policy::Fixed)),
        Command::Open("rtp://@:9".into()),
        Command::Tune(channels[1].clone().into()),
    ];
    let (pointing, others): (Vec<_>, Vec<_>) =
        bench.commands.try_iter().partition(|command| matches!(command, Command::PointAt(_)));
    assert_eq!(others, expected);
    assert_eq!(pointing.last(), Some(&Command::PointAt(None)));
    assert!(pointing.contains(&Command::PointAt(Some(1))));
}

#[test]
fn each_channel_change_is_listed_with_its_wait_and_its_score() {
    let mut bench = Bench::new(Extras { channels: two_channels(), ..Extras::default() });
    for (channel, wait_s) in two_channels().into_iter().zip([1.4, 0.12]) {
        let settings = Settings::default();
        bench.model().apply(Update::Opened { channel: channel.into(), settings, has_sound: false });
        let change = &mut bench.model().starts.last_mut().unwrap().change;
        (change.wait_s, change.score) = (Some(wait_s), Some(5.0 - wait_s));
    }
    bench.type_keys("e");
    bench.click("Channel changes");
    assert!(bench.shows("One: 1.40 s, scores 3.6") && bench.shows("Two: 0.12 s, scores 4.9"));
}

#[test]
fn the_demo_causes_outages_and_shows_the_other_policies() {
    let trouble = Arc::new(Mutex::new(Trouble::default()));
    let mut bench = Bench::new(Extras { trouble: Some(trouble.clone()), ..Extras::default() });
    let mut shadow = bench.model().sample.clone();
    (shadow.policy, shadow.mos) = (Policy::Mpv, Some(1.23));
    let live = bench.model().sample.clone();
    bench.model().history.add(&live, std::slice::from_ref(&shadow));
    bench.model().shadows = vec![shadow];
    assert!(bench.shows("mpv\u{a0}1.23"));
    bench.click("Other policies");
    assert!(!bench.shows("mpv\u{a0}1.23"));
    bench.click("3 s");
    assert_eq!(trouble.lock().outage_s, Some(3.0));
}

#[test]
fn the_demo_s_switch_turns_repair_on_and_the_gain_is_told() {
    let requests = Some(amplay_core::Requests::rist(1));
    let trouble = Some(Arc::new(Mutex::new(Trouble { requests, ..Trouble::default() })));
    let mut bench = Bench::new(Extras { trouble, ..Extras::default() });
    bench.click("Repair loss");
    assert_eq!(bench.commands.try_recv(), Ok(Command::Configure(Change::Requests(requests))));
    let sample = &mut bench.model().sample;
    sample.mos_without_repair = Some(0.97);
    sample.repaired = Some(40);
    sample.unrepaired = Some(2);
    sample.repair_overhead_percent = Some(1.0);
    assert!(bench.shows("Without repair the MOS would be 0.97: 40 datagrams repaired, 2 left."));
    bench.click("Repair");
    assert!(bench.shows("Overhead so far"));
}

#[test]
fn the_wall_asks_before_it_joins_groups() {
    let mut bench = Bench::new(Extras { channels: two_channels(), ..Extras::default() });
    bench.type_keys("e");
    bench.model().apply(Update::Costly(2, false));
    assert!(bench.shows("can flood a home line"));
    bench.click("Watch all 2");
    assert_eq!(bench.commands.try_recv(), Ok(Command::WatchAll(true)));
}

#[test]
fn a_tile_of_the_wall_plays_its_channel_and_the_worst_can_come_first() {
    let channels = two_channels();
    let mut bench = Bench::new(Extras { channels: channels.clone(), ..Extras::default() });
    bench.type_keys("e");
    let verdict = bench.model().verdict().unwrap();
    let tile = |(channel, rank): (&Channel, f64)| {
        let mut verdict = verdict.clone();
        verdict.rank = rank;
        let source = channel.source.to_string();
        Tile {
            source,
            identity: channel.source.identity(),
            verdict,
            sample: Sample::default(),
            thumbnail: None,
        }
    };
    bench.model().apply(Update::Wall(channels.iter().zip([4.9, 2.0]).map(tile).collect()));
    let is_two_first = |bench: &Bench| {
        bench.harness.get_by_label("Two").rect().left() < bench.harness.get_by_label("One").rect().left()
    };
    assert!(!is_two_first(&bench));
    bench.click("Worst first");
    assert!(is_two_first(&bench));
    bench.click("Two");
    assert!(bench.commands.try_iter().any(|command| command == Command::Tune(channels[1].clone().into())));
}

#[test]
fn each_state_is_named_with_its_detail() {
    let mut bench = Bench::new(Extras::default());
    let sample = &mut bench.model().sample;
    (sample.state, sample.buffer_frames, sample.threshold_frames) = (State::Buffering, 12.0, Some(30.0));
    assert!(bench.shows("Buffering") && bench.shows("12 of 30 frames"));
    bench.model().sample.state = State::Waiting;
    bench.model().apply(Update::Silence(Some("Nothing is arriving".into())));
    assert!(bench.shows("Waiting") && bench.shows("Nothing is arriving"));
    bench.model().apply(Update::Failed("port in use".into()));
    assert!(bench.shows("Error") && bench.shows("port in use"));
}

#[test]
fn two_days_of_history_stay_small_and_keep_their_worst_moment() {
    let (mut history, mut sample) = (history::History::default(), Sample::default());
    for step in 0..20_000 {
        (sample.time_s, sample.mos) = (f64::from(step) * 9.0, Some(if step == 15_000 { 1.0 } else { 4.8 }));
        history.add(&sample, &[]);
    }
    assert!((0..4).all(|span| history.points(span, Series::Mos).count() <= 401));
    assert_eq!(history.points(3, Series::Mos).filter(|&(_, mos)| mos == Some(1.0)).count(), 1);
}

#[test]
fn keys_work_as_in_mpv_and_are_listed() {
    let mut bench = Bench::new(Extras { channels: two_channels(), ..Extras::default() });
    bench.type_keys("e>>-mq");
    let [one, two] = [0, 1].map(|index| Command::Tune(two_channels()[index].clone().into()));
    let expected = [two, one, Command::SetVolume(0.95), Command::SetVolume(0.0), Command::Quit];
    assert_eq!(bench.commands.try_iter().collect::<Vec<_>>(), expected);
    bench.type_keys("f");
    assert!(!bench.shows("Policy"));
    bench.type_keys("f?");
    assert!(bench.shows("Policy") && bench.shows("Next audio track"));
    bench.click("Close");
    bench.type_keys("oq");
    assert_eq!((bench.commands.try_iter().count(), bench.model().address.as_str()), (0, "q"));
}

#[test]
fn choices_and_sources_are_there_again_in_the_next_run() {
    let folder = tempfile::tempdir().unwrap();
    let extras = || Extras {
        preferences: Preferences::load(&folder.path().join("a/b.json")).unwrap(),
        ..Extras::default()
    };
    let mut bench = Bench::new(extras());
    bench.model().apply(Update::Chosen("rtp://@:9".into()));
    ["fixed", "Menu", "Light"].iter().for_each(|label| bench.click(label));
    drop(bench);
    let mut bench = Bench::new(extras());
    assert_eq!(
        (bench.harness.ctx.theme(), bench.model().preferences.policy.as_deref()),
        (egui::Theme::Light, Some("fixed"))
    );
    ["Menu", "rtp://@:9"].iter().for_each(|label| bench.click(label));
    assert_eq!(bench.commands.try_recv(), Ok(Command::Open("rtp://@:9".into())));
}

#[test]
fn a_parameter_is_changed_with_its_slider() {
    let mut bench = Bench::new(Extras::default());
    bench.click("AMP");
    bench.harness.get_by_role_and_label(egui::Role::Slider, "L0, frames to start with").click();
    bench.harness.run_ok();
    let Ok(Command::Configure(Change::Amp(amp))) = bench.commands.try_recv() else {
        panic!("nothing was configured")
    };
    assert_eq!(amp.start_frames, amp.low_frames, "it stops at its neighbour");
    bench.click("Reset");
    assert_eq!(bench.model().settings, Settings::default());
}

#[test]
fn an_export_has_the_charts_and_their_points_and_replaces_no_file() {
    let (folder, mut bench) = (tempfile::tempdir().unwrap(), Bench::new(Extras::default()));
    let read = |kind| std::fs::read_to_string(folder.path().join("run").with_extension(kind)).unwrap();
    for message in ["Saved", "exists already"] {
        let name = folder.path().join("run").display().to_string();
        bench.model().dialog = Some(model::Dialog::Export { name, failure: None });
        bench.harness.run_ok();
        bench.click("Save");
        assert!(bench.shows(message));
    }
    assert!(read("csv").starts_with("time_s,mos,g1071,") && read("csv").lines().count() > 30);
    assert_eq!(read("html").matches("<svg").count(), 16);
}

#[test]
fn a_file_that_is_dropped_on_the_window_is_opened() {
    #[derive(Debug)]
    struct List;
    impl egui::DroppedFile for List {
        fn path(&self) -> &std::path::Path {
            "/lists/all.m3u".as_ref()
        }

        fn bytes(&self) -> Result<Vec<u8>, String> {
            Err("only its path is needed".to_owned())
        }
    }
    let mut bench = Bench::new(Extras::default());
    bench.harness.input_mut().dropped_files.push(Arc::new(List));
    bench.harness.run_ok();
    assert_eq!(bench.commands.try_iter().collect::<Vec<_>>(), [Command::Open("/lists/all.m3u".into())]);
}
