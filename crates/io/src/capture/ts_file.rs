//! Reads a TS file. One thread reads and paces it while the caller's plays what is ready.
//!
//! Full batches go to the caller on one channel, and come back empty on another to be used again.

use super::window::Window;
use super::{Captured, FileError, Reading, ending_note};
use amplay_core::{Paced, Pacer};
use std::io::Read;
use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};

/// A file with no packet in this many bytes is taken not to be a transport stream.
const MAX_LEADING_JUNK: u64 = 16 << 20;
const BATCHES_AHEAD: usize = 8;

/// What one read of the file gave.
#[derive(Default)]
struct Batch {
    packets: Vec<u8>,
    datagrams: Vec<Entry>,
}

/// A datagram whose packets are the next `length` bytes of its batch.
struct Entry {
    paced: Paced<'static>,
    length: usize,
}

impl Batch {
    fn add(&mut self, paced: Paced) {
        self.packets.extend_from_slice(paced.packets);
        self.datagrams.push(Entry { paced: paced.with_packets(&[]), length: paced.packets.len() });
    }

    fn empty_into(&mut self, take: &mut impl FnMut(Captured) -> ControlFlow<()>) -> ControlFlow<()> {
        let mut rest = &self.packets[..];
        for Entry { paced, length } in self.datagrams.drain(..) {
            let (packets, after) = rest.split_at(length);
            rest = after;
            take(Captured::Packets(paced.with_packets(packets)))?;
        }
        self.packets.clear();
        ControlFlow::Continue(())
    }
}

pub fn read(
    window: Window<impl Read + Send>,
    pacer: &mut Pacer,
    mut take: impl FnMut(Captured) -> ControlFlow<()>,
) -> Result<Reading, FileError> {
    let (to_caller, full) = sync_channel(BATCHES_AHEAD);
    let (to_reader, empty) = channel();
    std::thread::scope(|scope| {
        let reader = scope.spawn(move || pace(window, pacer, &to_caller, &empty));
        for mut batch in full {
            if batch.empty_into(&mut take).is_break() {
                break;
            }
            // The reader may have finished, and need no more.
            let _ = to_reader.send(batch);
        }
        reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn pace(
    mut window: Window<impl Read>,
    pacer: &mut Pacer,
    full: &SyncSender<Batch>,
    empty: &Receiver<Batch>,
) -> Result<Reading, FileError> {
    let mut reading = Reading::default();
    let packets_before = pacer.packets();
    let mut has_more = true;
    while has_more {
        has_more = match window.fill_to(1) {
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
        let mut batch = empty.try_recv().unwrap_or_default();
        if has_more {
            pacer.push(window.bytes(), |paced| batch.add(paced));
            window.consume(window.bytes().len());
        } else {
            pacer.finish(|paced| batch.add(paced));
        }
        if full.send(batch).is_err() {
            // The caller has broken off.
            break;
        }
    }
    if pacer.packets() == packets_before { Err(FileError::NotTs) } else { Ok(reading) }
}
