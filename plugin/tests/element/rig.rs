use gst::prelude::*;
use parking_lot::Mutex;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub const MPEG2: &str = "-c:v mpeg2video -g 12 -bf 2 -c:a mp2";

pub fn init() {
    static INIT: Once = Once::new();
    INIT.call_once(|| {
        gst::init().unwrap();
        gstamp::plugin_register_static().unwrap();
    });
}

/// A clip that flashes and beeps at 1 kHz together, half-way through each second.
pub fn clip(folder: &Path, name: &str, seconds: u32, options: &str) -> PathBuf {
    let picture = "color=s=64x64:r=25,geq=lum='if(between(mod(N,25),12,16),235,16)':cb=128:cr=128";
    let sound = "aevalsrc='between(mod(t,1),0.48,0.68)*0.8*sin(2*PI*1000*t)':s=48000";
    let file = folder.join(name);
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args([
        "-v",
        "error",
        "-f",
        "lavfi",
        "-i",
        picture,
        "-f",
        "lavfi",
        "-i",
        sound,
        "-t",
        &seconds.to_string(),
    ]);
    assert!(
        ffmpeg.args(options.split(' ')).args(["-muxdelay", "0.1"]).arg(&file).status().unwrap().success()
    );
    file
}

pub struct Rig {
    pub pipeline: gst::Pipeline,
    pub element: gst::Element,
    /// The timestamp of each picture in seconds, its width, and whether it is a flash.
    pub pictures: Arc<Mutex<Vec<(f64, i32, bool)>>>,
    /// The time and value of each sample.
    pub samples: Arc<Mutex<Vec<(f64, f32)>>>,
    pub messages: Vec<gst::Message>,
}

impl Rig {
    /// `head` ends in `ampdecodebin` and its properties.
    pub fn new(head: &str) -> Self {
        init();
        let sink = "appsink sync=false async=false";
        let description = format!(
            "{head} name=d d. ! videoconvert ! video/x-raw,format=GRAY8 ! {sink} name=video \
             d. ! audioconvert ! audio/x-raw,format=F32LE,channels=1 ! {sink} name=audio"
        );
        let pipeline: gst::Pipeline = gst::parse::launch(&description).unwrap().downcast().unwrap();
        let rig = Self {
            element: pipeline.by_name("d").unwrap(),
            pipeline,
            pictures: Arc::default(),
            samples: Arc::default(),
            messages: Vec::new(),
        };
        let (pictures, samples) = (rig.pictures.clone(), rig.samples.clone());
        rig.on_buffer("video", move |time_s, caps, bytes| {
            pictures.lock().push((time_s, caps.get("width").unwrap(), bytes[0] > 128))
        });
        rig.on_buffer("audio", move |time_s, _, bytes| {
            let values = bytes.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample));
            samples
                .lock()
                .extend(values.enumerate().map(|(index, value)| (time_s + index as f64 / 48_000.0, value)));
        });
        rig
    }

    pub fn of_file(file: &Path, properties: &str) -> Self {
        Self::new(&format!("filesrc location={} ! ampdecodebin {properties}", file.display()))
    }

    fn on_buffer(&self, name: &str, take: impl Fn(f64, &gst::StructureRef, &[u8]) + Send + 'static) {
        let sink: gst_app::AppSink = self.pipeline.by_name(name).unwrap().downcast().unwrap();
        let callbacks = gst_app::AppSinkCallbacks::builder().new_sample(move |sink| {
            let sample = sink.pull_sample().map_err(|_| gst::FlowError::Flushing)?;
            let buffer = sample.buffer().unwrap();
            take(
                buffer.pts().unwrap().seconds_f64(),
                sample.caps().unwrap().structure(0).unwrap(),
                &buffer.map_readable().unwrap(),
            );
            Ok(gst::FlowSuccess::Ok)
        });
        sink.set_wait_on_eos(false);
        sink.set_callbacks(callbacks.build());
    }

    /// Plays until `is_done`, or gives the text of the first error.
    #[track_caller]
    pub fn play_until(&mut self, is_done: impl Fn(&Self) -> bool) -> Result<(), String> {
        let start = Instant::now();
        self.pipeline.set_state(gst::State::Playing).unwrap();
        while !is_done(self) {
            assert!(start.elapsed() < PATIENCE, "the pipeline is stuck");
            let Some(message) = self.pipeline.bus().unwrap().timed_pop(gst::ClockTime::from_mseconds(20))
            else {
                continue;
            };
            if let gst::MessageView::Error(error) = message.view() {
                return Err(error.error().to_string());
            }
            self.messages.push(message);
        }
        Ok(())
    }

    #[track_caller]
    pub fn play_to_end(&mut self) -> Result<(), String> {
        self.play_until(|rig| {
            rig.messages.last().is_some_and(|message| message.type_() == gst::MessageType::Eos)
        })
    }

    #[track_caller]
    pub fn play_pictures(&mut self, count: usize) {
        let wanted = self.pictures.lock().len() + count;
        self.play_until(|rig| rig.pictures.lock().len() >= wanted).unwrap();
    }

    pub fn stats(&self) -> gst::Structure {
        self.element.property("stats")
    }

    pub fn flashes(&self) -> Vec<f64> {
        self.pictures.lock().windows(2).filter(|pair| !pair[0].2 && pair[1].2).map(|pair| pair[1].0).collect()
    }

    /// When each beep starts, and its frequency.
    pub fn beeps(&self) -> Vec<(f64, f64)> {
        let samples = self.samples.lock();
        let loud: Vec<_> = (0..samples.len()).filter(|&index| samples[index].1.abs() > 0.3).collect();
        let beeps = loud.chunk_by(|a, b| b - a < 4800).filter(|beep| beep[beep.len() - 1] - beep[0] > 6000);
        let measure = |beep: &[usize]| {
            let crossings = samples[beep[0] + 480..][..4800]
                .windows(2)
                .filter(|pair| pair[0].1 < 0.0 && pair[1].1 >= 0.0)
                .count();
            (samples[beep[0]].0, crossings as f64 * 10.0)
        };
        beeps.map(measure).collect()
    }

    #[track_caller]
    pub fn assert_in_sync(&self, least_beeps: usize) {
        let (flashes, beeps) = (self.flashes(), self.beeps());
        assert!(beeps.len() >= least_beeps, "{beeps:?}");
        for (beep_s, hertz) in beeps {
            assert!(
                flashes.iter().any(|flash_s| (flash_s - beep_s).abs() < 0.04),
                "{beep_s} is not among {flashes:?}"
            );
            assert!((hertz - 1000.0).abs() <= 20.0, "{hertz} Hz");
        }
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.pipeline.set_state(gst::State::Null).unwrap();
    }
}
