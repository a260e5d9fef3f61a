//! The way from the pipeline to the window. Neither side ever waits for the other.

use amplay_core::media::ScreenEvent;
use anyhow::{Context, Result};
use gst::prelude::*;
use gst_video::VideoFrameExt;
use gstamp::AmpDecodeBin;
use parking_lot::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// Some desktops stop drawing a hidden window without telling it. After this many pictures it is taken for hidden.
const MAX_MISSED_IN_A_ROW: u32 = 100;

pub struct Picture {
    pub image: egui::ColorImage,
    /// Width over height, as it is to be shown.
    pub aspect: f32,
}

/// The largest picture that is worth converting, and the caps filter that holds pictures to it.
#[derive(Default)]
struct View {
    size: Option<[i32; 2]>,
    filter: gst::glib::WeakRef<gst::Element>,
}

#[derive(Default)]
pub struct Screen {
    /// A picture that the window has not taken in time is replaced by the next.
    latest: Mutex<Option<Picture>>,
    missed_in_a_row: AtomicU32,
    is_hidden: AtomicBool,
    /// It is told what becomes of its pictures.
    player: Mutex<gst::glib::WeakRef<AmpDecodeBin>>,
    window: OnceLock<egui::Context>,
    view: Mutex<View>,
}

impl Screen {
    pub fn attach(&self, window: &egui::Context) {
        self.window.get_or_init(|| window.clone());
    }

    pub fn wake(&self) {
        if let Some(window) = self.window.get() {
            // With no delay at all, egui would draw twice.
            window.request_repaint_after(std::time::Duration::from_nanos(1));
        }
    }

    /// Call it when the picture is about to be drawn.
    pub fn take_picture(&self) -> Option<Picture> {
        let picture = self.latest.lock().take()?;
        self.missed_in_a_row.store(0, Relaxed);
        self.tell_player(ScreenEvent::Shown);
        Some(picture)
    }

    pub fn clear(&self) {
        *self.latest.lock() = None;
    }

    pub fn set_hidden(&self, is_hidden: bool) {
        self.is_hidden.store(is_hidden, Relaxed);
    }

    /// Pictures larger than their place in the window are scaled down before they are converted.
    pub fn set_view_size(&self, pixels: egui::Vec2) {
        let size =
            Some([pixels.x, pixels.y].map(|side| (side as u32).clamp(1, 16384).next_multiple_of(64) as i32));
        let mut view = self.view.lock();
        if view.size == size {
            return;
        }
        view.size = size;
        if let Some(filter) = view.filter.upgrade() {
            filter.set_property("caps", caps_within(size));
        }
    }

    pub(super) fn branch(self: &Arc<Self>, player: &AmpDecodeBin) -> Result<gst::Bin> {
        player.leave_showing_to_application();
        *self.player.lock() = player.downgrade();
        let description = "videoconvert ! deinterlace fields=top ! videoscale add-borders=false ! videoconvert \
                           ! capsfilter name=size ! queue max-size-buffers=4 max-size-bytes=0 silent=true \
                           ! appsink name=window async=false enable-last-sample=false";
        let bin = gst::parse::bin_from_description(description, true).context(
            "GStreamer lacks an element; install gstreamer1.0-plugins-base and gstreamer1.0-plugins-good",
        )?;
        let (filter, sink) =
            bin.by_name("size").zip(bin.by_name("window")).context("the video branch is incomplete")?;
        let mut view = self.view.lock();
        filter.set_property("caps", caps_within(view.size));
        view.filter = filter.downgrade();
        let screen = self.clone();
        let callbacks = gst_app::AppSinkCallbacks::builder().new_sample(move |sink| {
            if let Some(picture) = sink.pull_sample().ok().as_ref().and_then(picture) {
                screen.offer(picture);
            }
            Ok(gst::FlowSuccess::Ok)
        });
        sink.downcast_ref::<gst_app::AppSink>()
            .context("the video branch has no appsink")?
            .set_callbacks(callbacks.build());
        Ok(bin)
    }

    fn offer(&self, picture: Picture) {
        let replaced = self.latest.lock().replace(picture);
        self.wake();
        if replaced.is_some() {
            let missed = self.missed_in_a_row.fetch_add(1, Relaxed);
            let is_hidden = self.is_hidden.load(Relaxed) || missed >= MAX_MISSED_IN_A_ROW;
            self.tell_player(if is_hidden { ScreenEvent::Hidden } else { ScreenEvent::Missed });
        }
    }

    fn tell_player(&self, event: ScreenEvent) {
        let player = self.player.lock().upgrade();
        if let Some(player) = player {
            let now = amplay_source::clock::now();
            player.handle(now, [amplay_core::Input::Screen(now, event)]);
        }
    }
}

fn caps_within(size: Option<[i32; 2]>) -> gst::Caps {
    let [width, height] = size.unwrap_or([1920, 1088]);
    gst_video::VideoCapsBuilder::new()
        .format(gst_video::VideoFormat::Rgba)
        .width_range(1..=width)
        .height_range(1..=height)
        .build()
}

fn picture(sample: &gst::Sample) -> Option<Picture> {
    let info = gst_video::VideoInfo::from_caps(sample.caps()?).ok()?;
    let frame = gst_video::VideoFrameRef::from_buffer_ref_readable(sample.buffer()?, &info).ok()?;
    let size = [info.width() as usize, info.height() as usize];
    let mut pixels = Vec::with_capacity(size[0] * size[1]);
    for row in frame.plane_data(0).ok()?.chunks(frame.plane_stride()[0] as usize).take(size[1]) {
        pixels.extend(
            row.as_chunks()
                .0
                .iter()
                .take(size[0])
                .map(|&[red, green, blue, _]| egui::Color32::from_rgb(red, green, blue)),
        );
    }
    let aspect = size[0] as f32 * info.par().numer() as f32 / (size[1] as f32 * info.par().denom() as f32);
    (pixels.len() == size[0] * size[1])
        .then(|| Picture { image: egui::ColorImage::new(size, pixels), aspect })
}
