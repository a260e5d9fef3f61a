//! Reads a TS file. One thread reads and paces it while the caller's plays what is ready.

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
    /// Each without its packets, and their length.
    datagrams: Vec<(Paced<'static>, usize)>,
}

impl Batch {
    fn add(&mut self, paced: Paced) {
        self.packets.extend_from_slice(paced.packets);
        self.datagrams.push((paced.with_packets(&[]), paced.packets.len()));
    }

    fn empty_into(&mut self, take: &mut impl FnMut(Captured) -> ControlFlow<()>) -> ControlFlow<()> {
        let mut rest = &self.packets[..];
        for (paced, length) in self.datagrams.drain(..) {
            let packets;
            (packets, rest) = rest.split_at(length);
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
    let ((to_caller, full), (to_reader, empty)) = (sync_channel(BATCHES_AHEAD), channel());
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
    let (mut reading, packets_before, mut has_more) = (Reading::default(), pacer.packets(), true);
    while has_more {
        has_more = match window.fill_to(1) {
            Ok(has_more) => has_more && (pacer.packets() > 0 || pacer.skipped_bytes() < MAX_LEADING_JUNK),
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
        has_more &= full.send(batch).is_ok();
    }
    if pacer.packets() == packets_before { Err(FileError::NotTs) } else { Ok(reading) }
}
