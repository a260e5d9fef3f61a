//! Reads a TS file, and paces it by its own clock.
//!
//! One thread does both. Each read is then played while it is still in the core's cache, which a second core's is not.

use super::window::Window;
use super::{Captured, FileError, FileReport, ending_note};
use amplay_core::{Input, Paced, Pacer};
use std::io::Read;
use std::ops::ControlFlow;

/// A file with no packet in this many bytes is taken not to be a transport stream.
const MAX_LEADING_JUNK: u64 = 16 << 20;

pub fn read(
    mut window: Window<impl Read>,
    pacer: &mut Pacer,
    mut take: impl FnMut(Captured) -> ControlFlow<()>,
) -> Result<FileReport, FileError> {
    let mut reading = FileReport::default();
    let packets_before = pacer.packets();
    let mut goes_on = true;
    while goes_on {
        let has_more = match window.fill_to(1) {
            Ok(has_more) => {
                let is_only_junk = pacer.packets() == 0 && pacer.skipped_bytes() >= MAX_LEADING_JUNK;
                has_more && !is_only_junk
            }
            Err(error) if pacer.packets() == packets_before => return Err(error.into()),
            Err(error) => {
                reading.notes.push(ending_note(&error));
                false
            }
        };
        if !has_more {
            pacer.finish(|paced| goes_on = goes_on && take(as_captured(paced)).is_continue());
            break;
        }
        pacer.push(
            window.bytes(),
            #[inline(always)]
            |paced| goes_on = goes_on && take(as_captured(paced)).is_continue(),
        );
        window.consume(window.bytes().len());
    }
    if pacer.packets() == packets_before { Err(FileError::NotTs) } else { Ok(reading) }
}

#[inline(always)]
fn as_captured(paced: Paced) -> Captured {
    Captured::Input(0, Input::FilePackets(paced.at, paced))
}
