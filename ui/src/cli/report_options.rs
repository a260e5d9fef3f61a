//! The options that have a receiver report to a server.

use crate::output::say;
use amplay_core::ViewerName;
use amplay_source::{Channel, Reporting, UdpAddress};
use std::net::SocketAddr;

#[derive(clap::Args)]
#[command(next_help_heading = "Reports")]
pub struct ReportOptions {
    /// Send RTCP reports of loss, stalls and scores to this server, such as 'amplay edge'
    #[arg(long, value_name = "HOST:PORT", value_parser = server)]
    report: Option<SocketAddr>,
    /// This receiver's name in its reports
    #[arg(long, value_name = "NAME")]
    report_name: Option<ViewerName>,
}

fn server(text: &str) -> Result<SocketAddr, String> {
    let socket = UdpAddress::resolve(text).map_err(|error| error.to_string())?.socket;
    let is_one_host = !socket.ip().is_multicast() && !socket.ip().is_unspecified();
    is_one_host.then_some(socket).ok_or_else(|| "it must name one host, as 192.0.2.9:8027 does".to_owned())
}

impl ReportOptions {
    /// Tells the user of the channels that cannot be reported.
    pub fn reporting(&self, channels: &[Channel]) -> Reporting {
        let reporting = Reporting { target: self.report, name: self.report_name };
        let is_left_out = |channel: &&Channel| channel.source.feedback(&reporting, None).is_none();
        let mut left_out = channels.iter().filter(is_left_out).filter(|_| self.report.is_some());
        if let Some(first) = left_out.next() {
            let others = match left_out.count() {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            say(&format!(
                "No reports are sent for {}{others}: they are for RTP and RIST, in the server's version of IP.",
                first.source
            ));
        }
        reporting
    }
}
