//! `amplay score`: the models on their own.

use super::options::{concealment, number, size, video_codec};
use crate::output::{print, print_json};
use amplay_core::{Codec, Concealment, Mos, VideoQuality, Viewing};
use anyhow::Result;
use serde_json::json;

/// Works out a score from figures that you give
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  amplay score playout --loss-percent 0.1")]
pub enum Score {
    /// The product-form MOS of underflow, loss, initial delay and playout rate
    #[command(
        after_help = "Example:\n  amplay score playout --underflow-ratio 0.02 --loss-percent 0.1 --delay 1.2 --rate 0.9"
    )]
    Playout {
        /// The share of time spent in underflow, from 0 to 1
        #[arg(long, value_name = "X", default_value = "0", value_parser = number(0.0..=1.0))]
        underflow_ratio: f64,
        /// Packet loss in percent
        #[arg(long, value_name = "X", default_value = "0", value_parser = number(0.0..=100.0))]
        loss_percent: f64,
        /// The initial delay in seconds
        #[arg(long, value_name = "X", default_value = "0", value_parser = number(0.0..=1e6))]
        delay: f64,
        /// The playout rate; give it twice for the lowest and the highest
        #[arg(long, value_name = "X", default_value = "1", value_delimiter = ',', value_parser = number(0.001..=100.0))]
        rate: Vec<f64>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// The viewer score, from 1 to 5, of picture quality, waits and damage together
    #[command(
        after_help = "Example:\n  amplay score viewer --codec h264 --mbps 8 --size 1920x1080 --fps 25 --damaged-share 0.3"
    )]
    Viewer(ViewerOptions),
    /// The G.1071 video score of bitrate, picture size, frame rate and loss
    #[command(
        after_help = "Example:\n  amplay score g1071 --mbps 2.5 --size 720x480 --fps 30 --loss-percent 0.1"
    )]
    G1071 {
        /// The bitrate of the video alone
        #[arg(long, value_name = "X", value_parser = number(0.001..=1e5))]
        mbps: f64,
        /// The picture size in pixels
        #[arg(long, value_name = "WxH", value_parser = size)]
        size: (u32, u32),
        /// Frames a second
        #[arg(long, value_name = "X", value_parser = number(0.01..=1000.0))]
        fps: f64,
        /// Packet loss in percent
        #[arg(long, value_name = "X", default_value = "0", value_parser = number(0.0..=100.0))]
        loss_percent: f64,
        /// Datagrams in a mean burst of loss, each of 7 TS packets
        #[arg(long, value_name = "N", default_value = "1", value_parser = number(0.1..=1e6))]
        burst: f64,
        /// How the decoder hides loss
        #[arg(long, value_name = "NAME", default_value = "slicing", ignore_case = true, value_parser = concealment())]
        concealment: Concealment,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

#[derive(clap::Args)]
pub struct ViewerOptions {
    /// The video's codec: mpeg2, mpeg4, h264 or hevc
    #[arg(long, value_name = "NAME", value_parser = video_codec, required_unless_present = "qp")]
    codec: Option<Codec>,
    /// The bitrate of the video alone
    #[arg(long, value_name = "X", value_parser = number(0.001..=1e5), required_unless_present = "qp")]
    mbps: Option<f64>,
    /// The mean quantiser on the scale of H.264, which then takes the place of codec and bitrate
    #[arg(long, value_name = "X", value_parser = number(0.0..=51.0))]
    qp: Option<f64>,
    /// The picture size in pixels
    #[arg(long, value_name = "WxH", value_parser = size)]
    size: (u32, u32),
    /// Whole frames a second, not fields
    #[arg(long, value_name = "X", value_parser = number(0.01..=1000.0))]
    fps: f64,
    /// The share of frames that are missing or damaged, from 0 to 1
    #[arg(long, value_name = "X", default_value = "0", value_parser = number(0.0..=1.0))]
    damaged_share: f64,
    /// How often the picture stood still
    #[arg(long, value_name = "N", default_value = "0", allow_negative_numbers = true)]
    stalls: u64,
    /// The seconds of start-up and stalls together
    #[arg(long, value_name = "X", default_value = "0", value_parser = number(0.0..=1e9))]
    waited: f64,
    /// The seconds of media that were played
    #[arg(long, value_name = "X", default_value = "60", value_parser = number(0.0..=1e9))]
    played: f64,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl ViewerOptions {
    fn run(self) -> Result<()> {
        let mut viewing = Viewing::new(
            self.codec.unwrap_or(Codec::H264),
            self.mbps.unwrap_or_default(),
            self.size,
            self.fps,
        );
        viewing.qp = self.qp;
        viewing.damaged_share = self.damaged_share;
        viewing.stalls = self.stalls;
        viewing.waited_s = self.waited;
        viewing.played_s = self.played;
        let score = viewing.score();
        if self.json {
            return print_json(&json!({"format": 1, "mos": {"viewer": score}}));
        }
        print(&format!("Viewer score {score:.3}  {}\n", Mos::grade(score)))
    }
}

impl Score {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Playout { underflow_ratio, loss_percent, delay, rate, json } => {
                let rates = [f64::min, f64::max].map(|pick| rate.iter().copied().reduce(pick).unwrap_or(1.0));
                let mos = Mos::new(underflow_ratio, loss_percent, delay, rates);
                if json {
                    return print_json(&json!({"format": 1, "mos": mos}));
                }
                let parts = [
                    ("underflow", mos.underflow),
                    ("loss", mos.loss),
                    ("delay", mos.delay),
                    ("rate", mos.rate),
                ];
                let parts = parts.map(|(name, score)| format!("{name:<10} {score:.3}\n")).concat();
                print(&format!("{:<10} {:.3}  {}\n{parts}", "MOS", mos.overall, Mos::grade(mos.overall)))
            }
            Self::Viewer(options) => options.run(),
            Self::G1071 { mbps, size, fps, loss_percent, burst, concealment, json } => {
                let mut quality = VideoQuality::new(mbps, size, fps);
                quality.loss_percent = loss_percent;
                quality.burst_packets = 7.0 * burst;
                quality.concealment = concealment;
                if !quality.is_sd_or_hd() {
                    crate::output::say("G.1071 was made for SD and HD pictures, and this size is neither.");
                }
                let score = quality.score();
                if json {
                    return print_json(
                        &json!({"format": 1, "mos": {"g1071": score}, "g1071_in_scope": quality.is_sd_or_hd()}),
                    );
                }
                print(&format!("G.1071 {score:.3}  {}\n", Mos::grade(score)))
            }
        }
    }
}
