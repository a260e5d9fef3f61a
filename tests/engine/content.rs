//! The content checks, with a script in the place of the decoders.

use crate::support::mux::{AUDIO_PID, VIDEO_PID};
use crate::support::*;
use amplay_core::media::{Finding, Glance, MediaTime, Seen, SoundBlock};
use amplay_core::{
    ContentKind, DecoderFault, Grade, Origin, ProgramSummary, Receiver, Settings, ViewerBasis,
};
use std::ops::Range;

/// What a programme shows and sounds like at one moment.
#[derive(Clone, Copy)]
struct Scene {
    is_black: bool,
    is_still: bool,
    is_silent: bool,
    has_dead_side: bool,
    lufs: f64,
    qp: f32,
}

const HEALTHY: Scene =
    Scene { is_black: false, is_still: false, is_silent: false, has_dead_side: false, lufs: -23.0, qp: 22.0 };
const BLACK: Scene = Scene { is_black: true, ..HEALTHY };
const STILL: Scene = Scene { is_still: true, ..HEALTHY };
const SILENT: Scene = Scene { is_silent: true, ..HEALTHY };
const DEAD_AIR: Scene = Scene { is_silent: true, ..BLACK };

impl Scene {
    fn glance(self, number: usize) -> Glance {
        let level = if self.is_still { 200 } else { (number * 37 % 150) as u8 };
        Glance::new(vec![level; Glance::WIDTH * Glance::HEIGHT], if self.is_black { 1.0 } else { 0.0 }, 0.04)
    }

    fn sound(self) -> SoundBlock {
        let mut block = SoundBlock::default();
        let power = if self.is_silent { 0.0 } else { 10f64.powf((self.lufs + 0.691) / 10.0) as f32 };
        block.power = power;
        block.true_peak = power.sqrt();
        block.peaks.fill(power.sqrt());
        block.sides = Some([power.sqrt(), if self.has_dead_side { 0.0 } else { power.sqrt() }]);
        block
    }
}

/// Plays `scene` within `span`, and a healthy programme around it.
fn watch(
    settings: Settings,
    datagrams: impl IntoIterator<Item = Timed>,
    span: Range<f64>,
    scene: Scene,
) -> Receiver {
    let scene_at = |time_s: f64| if span.contains(&(time_s + 1e-6)) { scene } else { HEALTHY };
    let mut receiver = Receiver::new(settings).checking_content();
    let mut origin = None;
    let mut blocks = 0;
    for (arrival_s, datagram) in datagrams {
        feed(&mut receiver, [(arrival_s, datagram)], |_| ());
        while let Some(specimen) = receiver.take_specimen() {
            let Some(present) = specimen.present.filter(|_| specimen.pid == VIDEO_PID) else { continue };
            let origin = *origin.get_or_insert(present);
            let time_s = present - origin;
            let mut tell = |pid, time: MediaTime, seen| {
                receiver.note_finding(at(arrival_s), &Finding::new(1, pid, time, seen))
            };
            tell(
                VIDEO_PID,
                present,
                Seen::Picture(scene_at(time_s).glance((time_s * 25.0).round() as usize)),
            );
            tell(VIDEO_PID, present, Seen::Quantiser { qp: scene_at(time_s).qp, length_s: 0.04 });
            while let sound_s = f64::from(blocks) * SoundBlock::LENGTH_S
                && sound_s <= time_s
            {
                tell(AUDIO_PID, origin + sound_s, Seen::Sound(scene_at(sound_s).sound()));
                blocks += 1;
            }
        }
    }
    receiver
}

fn summarize(mut receiver: Receiver) -> ProgramSummary {
    receiver.finish();
    receiver.summary("").programs.remove(0)
}

fn whole_run(seconds: usize, span: Range<f64>, scene: Scene) -> ProgramSummary {
    summarize(watch(fixed(0.6), rtp(programme(seconds)), span, scene))
}

fn faults(program: &ProgramSummary) -> Vec<ContentKind> {
    program
        .content
        .iter()
        .flat_map(|content| &content.runs)
        .filter(|run| run.is_fault)
        .map(|run| run.kind)
        .collect()
}

#[test]
fn a_healthy_programme_is_excellent_and_says_what_that_covers() {
    let program = whole_run(70, 0.0..0.0, HEALTHY);
    let content = program.content.as_ref().unwrap();
    assert_eq!(content.runs, []);
    assert_near(content.loudness_lufs, -23.0, 0.01);
    assert_near(content.qp, 22.0, 0.01);
    assert_eq!((program.verdict.grade, program.verdict.covers_content), (Some(Grade::Excellent), true));
    assert_eq!(program.mos.viewer_basis, Some(ViewerBasis::Quantiser));

    let unseen = play(fixed(0.6), rtp(programme(70)));
    assert!(unseen.content.is_none() && unseen.verdict.is_of_delivery_only());
    assert_eq!(unseen.mos.viewer_basis, Some(ViewerBasis::Bitrate));
    assert_eq!(unseen.mos.overall, program.mos.overall);
}

#[test]
fn each_state_is_timed_from_its_beginning_and_is_a_fault_only_after_its_hold_time() {
    use ContentKind::*;
    let one_sided = Scene { has_dead_side: true, ..HEALTHY };
    for (scene, kind, hold_s) in [
        (BLACK, Black, 10.0),
        (STILL, Still, 60.0),
        (SILENT, Silent, 15.0),
        (DEAD_AIR, DeadAir, 5.0),
        (one_sided, DeadChannel, 15.0),
    ] {
        for (length_s, is_fault) in [(hold_s - 1.0, false), (hold_s + 1.0, true)] {
            let program = whole_run(hold_s as usize + 12, 4.0..4.0 + length_s, scene);
            let run = *program.content.as_ref().unwrap().runs.iter().find(|run| run.kind == kind).unwrap();
            assert_near(run.start_s, 4.0, 0.05);
            assert_near(run.duration_s, length_s, 0.05);
            assert_eq!(faults(&program), Vec::from_iter(is_fault.then_some(kind)));
            assert_eq!(program.verdict.grade <= Some(Grade::Poor), is_fault, "{:?}", program.verdict);
            assert_eq!(program.verdict.origin, is_fault.then_some(Origin::Content));
        }
    }
}

#[test]
fn a_fade_through_black_and_silence_is_no_run() {
    assert_eq!(whole_run(10, 4.0..5.5, DEAD_AIR).content.unwrap().runs, []);
}

#[test]
fn a_hold_time_can_be_shortened_or_turned_off() {
    for (hold, expected) in [(at(3.0), vec![ContentKind::Black]), (std::time::Duration::MAX, vec![])] {
        let mut settings = fixed(0.6);
        settings.content.holds.black = hold;
        let span = if expected.is_empty() { 2.0..18.0 } else { 2.0..6.0 };
        assert_eq!(faults(&summarize(watch(settings, rtp(programme(20)), span, BLACK))), expected);
    }
}

#[test]
fn loudness_is_judged_over_a_minute_against_its_target() {
    let faults_at = |seconds, lufs| faults(&whole_run(seconds, 0.0..1e3, Scene { lufs, ..HEALTHY }));
    assert_eq!(faults_at(65, -16.0), [ContentKind::Loud]);
    assert_eq!(faults_at(65, -30.0), [ContentKind::Quiet]);
    assert_eq!(faults_at(65, -18.0), []);
    assert_eq!(faults_at(55, -10.0), []);
}

#[test]
fn a_starved_encoder_is_poor_whatever_its_mos() {
    let program = whole_run(30, 0.0..1e3, Scene { qp: 48.0, ..HEALTHY });
    assert_eq!(faults(&program), [ContentKind::Starved]);
    assert!(program.mos.overall > Some(4.5) && program.mos.viewer < Some(2.0), "{:?}", program.mos);
    assert_eq!(program.verdict.grade, Some(Grade::Poor));
}

#[test]
fn coding_that_is_coarse_but_not_starved_is_named_as_the_cause() {
    let program = whole_run(30, 0.0..1e3, Scene { qp: 40.0, ..HEALTHY });
    assert_eq!(faults(&program), []);
    let verdict = program.verdict;
    assert!(verdict.grade < Some(Grade::Good), "{verdict:?}");
    assert_eq!(verdict.cause.as_deref(), Some("coarse picture, quantiser 40"));
    assert_eq!(verdict.origin, Some(Origin::Content));
}

#[test]
fn dead_air_lowers_the_viewer_score_and_leaves_the_mos() {
    let [healthy, dead] = [HEALTHY, DEAD_AIR].map(|scene| whole_run(30, 10.0..20.0, scene).mos);
    assert_eq!(healthy.overall, dead.overall);
    assert!(dead.viewer.unwrap() < healthy.viewer.unwrap() - 0.3, "{dead:?} {healthy:?}");
}

#[test]
fn a_stall_is_neither_still_nor_silent_and_is_laid_to_the_network() {
    let program = summarize(watch(fixed(0.6), through("outage:5:8", rtp(programme(20))), 0.0..0.0, HEALTHY));
    assert_eq!(program.content.unwrap().runs, []);
    assert!(program.verdict.grade <= Some(Grade::Poor), "{:?}", program.verdict);
    assert_eq!(program.verdict.origin, Some(Origin::Network));
}

#[test]
fn the_live_verdict_follows_a_fault_in_and_out() {
    let live = |seconds| watch(fixed(0.6), rtp(programme(seconds)), 4.0..12.0, DEAD_AIR).sample();
    let seen = [8, 11, 15].map(live).map(|sample| (sample.content_fault, sample.verdict));
    let healthy = (None, Some(Grade::Excellent));
    assert_eq!(seen, [healthy, (Some(ContentKind::DeadAir), Some(Grade::Bad)), healthy]);
}

#[test]
fn a_picture_that_cannot_be_decoded_gets_no_good_word() {
    let mut receiver = watch(fixed(0.6), rtp(programme(10)), 0.0..0.0, HEALTHY);
    receiver.note_finding(
        at(10.0),
        &Finding::new(1, VIDEO_PID, MediaTime::default(), Seen::Fault(DecoderFault::Crashed)),
    );
    let verdict = summarize(receiver).verdict;
    assert_eq!((verdict.grade, verdict.cause.as_deref()), (None, Some("not checked: the decoder crashed")));
}

#[test]
fn dead_air_is_one_alarm_and_not_also_black_and_silence() {
    let alarms = watch(fixed(0.6), rtp(programme(60)), 10.0..40.0, DEAD_AIR).summary("").alarms;
    let [alarm] = &alarms[..] else { panic!("{alarms:#?}") };
    assert_eq!((alarm.kind.name(), alarm.is_open, alarm.origin), ("dead_air", false, Some(Origin::Content)));
    assert_near(alarm.start_s, 10.0, 0.2);
    assert_near(alarm.duration_s, 30.0, 0.2);
}
