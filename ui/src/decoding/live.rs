//! The processes that decode for the monitor and the wall. Each is this program, run with a hidden command.

use amplay_content::Rota;
use anyhow::{Context, Result};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

/// `None` only in a build that cannot decode.
pub fn start_rota(cores: f64) -> Option<Rota> {
    Some(Rota::start(cores, worker))
}

fn worker() -> Command {
    // This path holds even after an upgrade has replaced the program's file.
    let running = Some(PathBuf::from("/proc/self/exe")).filter(|path| path.exists());
    let mut command = Command::new(running.or_else(|| std::env::current_exe().ok()).unwrap_or_default());
    // In a group of its own, the worker is spared the terminal's Ctrl-C.
    command.arg0("amplay").arg("decoder").process_group(0);
    command
}

/// The worker ends with its parent. A signal to a whole service must not look like a decoder that crashed.
pub fn serve() -> Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::default())?;
    }
    amplay_content::serve().context("this command is for amplay's own use, and has lost its parent")
}
