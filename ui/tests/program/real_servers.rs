//! Starts the servers of other projects that the tests of sources run against.

#![allow(dead_code, reason = "a build without the player uses only a part")]

use crate::support::*;

/// Serves `clip.ts` on `/any` and `/tcp`, to the user `me` with the password `a=b`.
const RTSP_SERVER: &str = r#"
import sys, gi
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer as Rtsp
Gst.init(None)
server = Rtsp.RTSPServer(address="127.0.0.1", service=sys.argv[1])
def hear(session, source):
    if source.props.stats.get_value("have-rb") and source.props.stats.get_value("rb-lsr"):
        print("A receiver report answers ours.", flush=True)
def listen(media):
    media.get_stream(0).get_rtpsession().connect("on-ssrc-active", hear)
UDP, TCP = GstRtsp.RTSPLowerTrans.UDP, GstRtsp.RTSPLowerTrans.TCP
for path, carriers in ("/any", UDP | TCP), ("/tcp", TCP):
    factory = Rtsp.RTSPMediaFactory()
    factory.set_launch("( multifilesrc location=clip.ts loop=true ! tsparse set-timestamps=true alignment=7 ! rtpmp2tpay name=pay0 )")
    factory.set_protocols(carriers)
    factory.connect("media-configure", lambda _, media: media.connect("prepared", listen))
    role = "viewer, media.factory.access=(boolean)true, media.factory.construct=(boolean)true"
    factory.add_role_from_structure(Gst.Structure.from_string(role)[0])
    server.get_mount_points().add_factory(path, factory)
auth, token = Rtsp.RTSPAuth(), Rtsp.RTSPToken()
token.set_string("media.factory.role", "viewer")
auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
auth.add_digest("me", "a=b", token)
server.set_auth(auth)
server.attach(None)
GLib.MainLoop().run()
"#;

pub fn start_rtsp_server(place: &Place, port: u16) -> Running {
    std::fs::write(place.path("server.py"), RTSP_SERVER).unwrap();
    let server = place.start(&format!("/usr/bin/python3 server.py {port}"));
    await_port(port);
    server
}

/// Serves the folder on `port`, and passes `/live` on from `upstream`. `more` goes into its server's block.
pub fn start_nginx(place: &Place, port: u16, upstream: u16, more: &str) -> Running {
    let folder = place.path("").display().to_string();
    let temporary: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {folder};"))
        .concat();
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}} http {{ {temporary} log_format agents $http_user_agent; \
         access_log access.log agents; server {{ listen 127.0.0.1:{port}; root {folder}; {more} \
         location /live {{ proxy_pass http://127.0.0.1:{upstream}; proxy_buffering off; }} }} }}"
    );
    std::fs::write(place.path("nginx.conf"), config).unwrap();
    let nginx = place.start(&format!("/usr/sbin/nginx -p {folder} -c nginx.conf -e stderr"));
    await_port(port);
    nginx
}

/// For a server that takes only one connection, and so cannot be tried by connecting.
pub fn await_listener(place: &Place, port: u16) {
    wait_for("the listener", || !place.run(&format!("ss -Hltun sport = {port}")).stdout.is_empty());
}

/// Gives the clip, in real time, to `srt-live-transmit` at this address.
pub fn start_srt_sender(place: &Place, address: &str) -> Vec<Running> {
    let port = free_port();
    let transmitter = place.start(&format!("srt-live-transmit -v udp://127.0.0.1:{port} {address}"));
    vec![
        transmitter,
        place.start(&format!("amplay send clip.ts udp://127.0.0.1:{port} --loop --duration 200")),
    ]
}
