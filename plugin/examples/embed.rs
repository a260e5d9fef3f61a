//! Plays a stream with the plugin linked in, and prints its score each second.
//!
//! `cargo run --example embed -- amp+rtp://239.1.1.1:5004`

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let uri = std::env::args().nth(1).ok_or("give a URI, such as amp+rtp://239.1.1.1:5004")?;
    gst::init()?;
    gstamp::plugin_register_static()?;
    let player = gst::ElementFactory::make("playbin").property("uri", uri).build()?;
    let bus = player.bus().ok_or("playbin has no bus")?;
    // If this fails, the cause is on the bus.
    let _ = player.set_state(gst::State::Playing);
    let mut outcome = Ok(());
    for message in bus.iter_timed(gst::ClockTime::NONE) {
        match message.view() {
            gst::MessageView::Element(element) if element.has_name("amp-qoe") => {
                if let Some(mos) = element.structure().and_then(|figures| figures.get::<f64>("mos").ok()) {
                    println!("MOS {mos:.2}");
                }
            }
            gst::MessageView::Latency(_) => {
                _ = player.downcast_ref::<gst::Bin>().map(|bin| bin.recalculate_latency())
            }
            gst::MessageView::Error(error) => {
                outcome = Err(error.error().into());
                break;
            }
            _ => {}
        }
    }
    player.set_state(gst::State::Null)?;
    outcome
}
