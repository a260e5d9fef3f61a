//! One connection by HTTP, HLS or SRT, in a pipeline of its own, so that its failure is not the player's.

use amplay_source::Channel;
use anyhow::{Context, Result, anyhow};
use gst::prelude::*;

const POLL: gst::ClockTime = gst::ClockTime::from_mseconds(50);
/// A server that sends nothing for this many seconds is taken to have gone.
const HTTP_TIMEOUT_S: u32 = 10;
/// hlsdemux is told this rate in kbit/s, so that it keeps to the best variant.
const HLS_SPEED: u32 = 4_000_000;

pub enum Piece {
    Bytes(gst::Buffer),
    NothingYet,
    End,
}

pub struct Download {
    pipeline: gst::Pipeline,
    source: gst::Element,
    sink: gst_app::AppSink,
}

impl Download {
    pub fn start(uri: &str, channel: &Channel, is_hls: bool) -> Result<Self> {
        let source = make_source(uri, channel)?;
        let sink = gst_app::AppSink::builder().sync(false).max_buffers(256).enable_last_sample(false).build();
        sink.set_async(false);
        let download = Self { pipeline: gst::Pipeline::new(), source, sink };
        download.pipeline.add_many([&download.source, download.sink.upcast_ref()])?;
        if is_hls {
            download.add_hls()?;
        } else {
            download.source.link(&download.sink)?;
        }
        // If this fails, the first call of `next` says why.
        let _ = download.pipeline.set_state(gst::State::Playing);
        Ok(download)
    }

    /// The length of a file, as its server states it.
    pub fn length(&self) -> Option<gst::format::Bytes> {
        self.source.query_duration().filter(|length: &gst::format::Bytes| **length > 0)
    }

    pub fn next(&self) -> Result<Piece> {
        if let Some(buffer) = self.sink.try_pull_sample(POLL).and_then(|sample| sample.buffer_owned()) {
            return Ok(Piece::Bytes(buffer));
        }
        let bus = self.pipeline.bus().context("the pipeline has no bus")?;
        match bus.pop_filtered(&[gst::MessageType::Error]).as_ref().map(|message| message.view()) {
            Some(gst::MessageView::Error(error)) => Err(anyhow!("{}", error.error())),
            _ if self.sink.is_eos() => Ok(Piece::End),
            _ => Ok(Piece::NothingYet),
        }
    }

    /// A change of variant brings a new pad.
    fn add_hls(&self) -> Result<()> {
        let demux = gst::ElementFactory::make("hlsdemux").property("connection-speed", HLS_SPEED).build();
        let demux = demux.context("GStreamer cannot play HLS; install gstreamer1.0-plugins-bad")?;
        let funnel = gst::ElementFactory::make("funnel").build()?;
        self.pipeline.add_many([&demux, &funnel])?;
        self.source.link(&demux)?;
        funnel.link(&self.sink)?;
        demux.connect_pad_added(move |_, pad| {
            _ = funnel.request_pad_simple("sink_%u").map(|sink| pad.link(&sink))
        });
        Ok(())
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

pub fn make_source(uri: &str, channel: &Channel) -> Result<gst::Element> {
    let name = &channel.source;
    let package =
        if uri.starts_with("srt") { "gstreamer1.0-plugins-bad" } else { "gstreamer1.0-plugins-good" };
    let source =
        gst::Element::make_from_uri(gst::URIType::Src, uri, None).map_err(|error| match error.kind() {
            Some(gst::URIError::UnsupportedProtocol) => {
                anyhow!("GStreamer cannot open {name}; install {package}")
            }
            _ => anyhow!("{name} is not a usable address"),
        })?;
    if source.factory().is_some_and(|factory| factory.name() == "souphttpsrc") {
        source.set_property("timeout", HTTP_TIMEOUT_S);
        channel.user_agent.iter().for_each(|agent| source.set_property("user-agent", agent));
        if let Some(referrer) = &channel.referrer {
            source.set_property(
                "extra-headers",
                gst::Structure::builder("headers").field("Referer", referrer).build(),
            );
        }
    }
    Ok(source)
}
