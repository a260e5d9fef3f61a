//! The live figures on one line of standard error.

use super::{clock, count, figure, percent, verdict_word};
use amplay_core::{Sample, Verdict};
use std::io::{IsTerminal, Write};

/// On a terminal it redraws in place; elsewhere each call adds a line.
pub fn show(sample: &Sample, verdict: &Verdict) {
    let line = format!(
        "{} {:<9} {:<9} MOS {}  viewer {}  G.1071 {}  buffer {:.1} s  rate {}  latency {}  underflows {}  lost {}{}  spoilt {}{}",
        clock(sample.time_s),
        sample.state.name(),
        verdict_word(verdict),
        figure(sample.mos, 2, ""),
        figure(sample.mos_viewer, 2, ""),
        figure(sample.g1071, 2, ""),
        sample.buffer_s,
        figure(sample.rate, 2, ""),
        figure(sample.latency_s, 1, " s"),
        sample.underflows,
        count(sample.lost),
        sample
            .repair_overhead_percent
            .and(sample.repaired)
            .map(|count| format!("  repaired {count}"))
            .unwrap_or_default(),
        percent(sample.damaged_share),
        verdict.cause.as_ref().map(|cause| format!("  {cause}")).unwrap_or_default(),
    );
    // Wrapping is off while it is drawn, as a wrapped line could not be drawn over.
    draw(&if std::io::stderr().is_terminal() {
        format!("\r\x1b[?7l{line}\x1b[K\x1b[?7h")
    } else {
        line + "\n"
    });
}

pub fn clear() {
    if std::io::stderr().is_terminal() {
        draw("\r\x1b[K");
    }
}

fn draw(text: &str) {
    // Playback goes on whether or not anybody can see this.
    let _ = std::io::stderr().write_all(text.as_bytes());
}
