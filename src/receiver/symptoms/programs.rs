//! The symptoms of each programme: tracks that are missing or scrambled, and the faults of its content.

use crate::alarms::symptom::{Subject, Symptom};
use crate::qoe::diagnosis::Origin;
use crate::receiver::Receiver;
use crate::receiver::program::Program;
use crate::report::alarm::AlarmKind;
use crate::stream::packet::Pid;
use crate::time::ClockTime;

/// A stream may take this long to show its tables and an intra picture.
const TUNING_S: f64 = 15.0;

impl Receiver {
    /// A player answers only for the programme that it plays.
    pub(super) fn watched_programs(&self) -> impl Iterator<Item = &Program> {
        let wanted = if self.keeps_media { self.selected_program() } else { self.settings.program };
        self.programs.iter().filter(move |program| {
            program.is_listed() && wanted.is_none_or(|number| number == program.number())
        })
    }

    /// `now` is when the last packets came.
    pub(super) fn faults_of_programs(&mut self, now: ClockTime) -> Vec<Symptom> {
        let mut symptoms = self.scrambled_programs(now);
        if self.watched_programs().any(Program::is_playable) || !self.lookout.scrambled.is_empty() {
            self.lookout.last_playable = Some(now);
        }
        let unplayable_since =
            self.lookout.last_playable.or(self.start).filter(|_| self.lookout.last_packets.is_some());
        if let Some(since) = unplayable_since.filter(|&since| now - since > TUNING_S) {
            let words = "A transport stream comes, but no programme of it can be played";
            symptoms.push(Symptom::new(
                Subject::of_stream(AlarmKind::Unplayable),
                Some(Origin::Upstream),
                [since, now],
                words,
            ));
        }
        for program in self.watched_programs().filter(|program| program.is_playable()) {
            symptoms.extend(self.missing_tracks(program, now));
            symptoms.extend(self.faults_of_content(program, now));
        }
        symptoms
    }

    fn scrambled_programs(&mut self, now: ClockTime) -> Vec<Symptom> {
        let since = |number| self.lookout.scrambled.iter().find(|it| it.0 == number).map_or(now, |it| it.1);
        let scrambled = self.watched_programs().filter(|program| self.scrambled_pid(program).is_some());
        self.lookout.scrambled =
            scrambled.map(|program| (program.number(), since(program.number()))).collect();
        let hold_s = self.settings.alarms.missing_track.as_secs_f64();
        let lasting = self.lookout.scrambled.iter().filter(|&&(_, since)| now - since >= hold_s);
        let symptom = |&(program, since)| {
            of_content(AlarmKind::Scrambled, program, None, [since, now], "The programme is scrambled")
        };
        lasting.map(symptom).collect()
    }

    pub(super) fn absent_pids(&self) -> Vec<Pid> {
        self.watched_programs().flat_map(absences).filter_map(|(_, pid, _)| pid).collect()
    }

    fn missing_tracks(&self, program: &Program, now: ClockTime) -> impl Iterator<Item = Symptom> {
        let hold_s = self.settings.alarms.missing_track.as_secs_f64();
        let missing = absences(program).filter(move |&(.., absent_s)| absent_s >= hold_s);
        missing.map(move |(kind, pid, absent_s)| {
            let pid = pid.filter(|_| kind == AlarmKind::TrackGone).map(Pid::number);
            let words = match pid {
                Some(pid) => {
                    format!("The sound on {} has gone, while the rest goes on", track_name(program, pid))
                }
                None if kind == AlarmKind::NoSound => {
                    "The sound has gone, while the picture goes on".to_owned()
                }
                None => "The picture has gone, while the sound goes on".to_owned(),
            };
            of_content(kind, program.number(), pid, [now - absent_s, now], words)
        })
    }

    fn faults_of_content(&self, program: &Program, now: ClockTime) -> Vec<Symptom> {
        let Some(content) = self.content(program) else { return Vec::new() };
        let symptoms = content.latest_faults().map(|(run, [since, until])| {
            let track = run.pid.map(|pid| format!(" on {}", track_name(program, pid))).unwrap_or_default();
            let span = [since.min(now), if run.is_ongoing { now } else { until.min(now) }];
            let words = format!("{}{track}", run.kind.explain());
            let symptom = of_content(AlarmKind::Content(run.kind), program.number(), run.pid, span, words);
            Symptom { has_ended: !run.is_ongoing, ..symptom }
        });
        symptoms.collect()
    }
}

/// Each track that is missing, with how long it has been.
fn absences(program: &Program) -> impl Iterator<Item = (AlarmKind, Option<Pid>, f64)> {
    let ledger = program.ledger();
    let main = [
        (AlarmKind::NoPicture, program.video_pid(), program.picture_absent_s().unwrap_or(0.0)),
        (AlarmKind::NoSound, program.played_audio_pid(), ledger.sound().absent_s()),
    ];
    let others =
        ledger.other_sounds().map(|(pid, sound)| (AlarmKind::TrackGone, Some(pid), sound.absent_s()));
    main.into_iter().chain(others).filter(|&(.., absent_s)| absent_s > 0.0)
}

fn of_content(
    kind: AlarmKind,
    program: u16,
    pid: Option<u16>,
    span: [ClockTime; 2],
    words: impl Into<String>,
) -> Symptom {
    Symptom::new(Subject { kind, program: Some(program), pid }, Some(Origin::Content), span, words)
}

fn track_name(program: &Program, pid: u16) -> String {
    let listed = program.map().streams().iter().find(|stream| stream.pid.number() == pid);
    match listed.and_then(|stream| stream.language) {
        Some(language) => format!("PID {pid} ({language})"),
        None => format!("PID {pid}"),
    }
}
