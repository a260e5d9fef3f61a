//! Each kind of source, from a real server, through `play`, `--record`, `monitor`, `relay` and `ampsrc`.

use crate::embedding::place_with_plugin;
use crate::real_servers::*;
use crate::support::*;
use serde_json::Value;
use std::collections::HashMap;

/// The clip's pictures are 160×96, and no two are alike.
const PICTURE_BYTES: usize = 160 * 96 * 3 / 2;
const GOP: usize = 25;
const CLIP_BYTES_PER_S: u64 = 50_000;
const COPY: &str = "ffmpeg -v error -i clip.ts -c copy";

/// The servers that any number of receivers share.
struct Lab {
    place: Place,
    web: String,
    secure_web: String,
    rtsp: String,
    _servers: Vec<Running>,
}

/// Gives an address for one receiver, with whatever has been started for it.
type Serve = fn(&Lab) -> (String, Vec<Running>);

/// Each kind of source, the `transport` of its summary, and how it is served.
const SOURCES: [(&str, &str, Serve); 16] = [
    ("UDP", "udp", |lab| lab.push("udp", "mpegts", "?pkt_size=1316")),
    ("RTP", "rtp", |lab| lab.push("rtp", "rtp_mpegts", "")),
    ("RIST", "rtp", |lab| {
        let address = format!("rist://127.0.0.1:{}", free_port());
        (address.clone(), vec![lab.place.start(&format!("amplay send clip.ts {address}"))])
    }),
    ("RTSP over UDP", "rtp", |lab| (format!("rtspu://{}/any", lab.rtsp), Vec::new())),
    ("RTSP that falls back to TCP", "rtp", |lab| (format!("rtsp://{}/tcp", lab.rtsp), Vec::new())),
    ("SAT>IP", "rtp", |lab| (format!("satip://{}/any", lab.rtsp), Vec::new())),
    ("SRT as a caller", "srt", |lab| {
        let address = format!("srt://127.0.0.1:{}?passphrase=0123456789", free_port());
        (address.clone(), start_srt_sender(&lab.place, &format!("{address}&mode=listener")))
    }),
    ("SRT as a listener", "srt", |lab| {
        let address = format!("srt://127.0.0.1:{}", free_port());
        (format!("{address}?mode=listener"), start_srt_sender(&lab.place, &address))
    }),
    ("live HTTP", "tcp", |lab| {
        let port = free_port();
        let address = format!("http://127.0.0.1:{port}/");
        let server =
            lab.place.start(&format!("ffmpeg -v error -re -i clip.ts -c copy -f mpegts -listen 1 {address}"));
        await_listener(&lab.place, port);
        (address, vec![server])
    }),
    ("a file by HTTPS", "file", |lab| (format!("{}/clip.ts", lab.secure_web), Vec::new())),
    ("live HLS", "tcp", |lab| (format!("{}/sliding.m3u8", lab.web), Vec::new())),
    ("HLS behind a redirect", "tcp", |lab| (format!("{}/moved/on", lab.web), Vec::new())),
    ("HLS in byte ranges", "tcp", |lab| (format!("{}/ranges.m3u8", lab.web), Vec::new())),
    ("HLS with AES-128", "tcp", |lab| (format!("{}/secret.m3u8", lab.secure_web), Vec::new())),
    ("HLS with separate sound", "tcp", |lab| (format!("{}/apart.m3u8", lab.web), Vec::new())),
    ("HLS with packed sound", "tcp", |lab| (format!("{}/packed.m3u8", lab.web), Vec::new())),
];

impl Lab {
    fn start() -> Self {
        let mut place = place_with_plugin();
        place.prefix += " no_proxy=* NO_PROXY=* SSL_CERT_FILE=authority.pem";
        let encode =
            "-c:v libx264 -preset ultrafast -g 25 -b:v 200k -maxrate 200k -bufsize 100k -c:a aac -b:a 48k";
        let clip = "-f lavfi -i testsrc2=s=160x96:r=25 -f lavfi -i sine=r=48000 -t 60";
        place
            .run(&format!("ffmpeg -v error -y {clip} {encode} -muxrate {} clip.ts", 8 * CLIP_BYTES_PER_S))
            .succeeded();
        package(&place);
        place.make_certificates("authority", &["web"]);
        let [web, secure_web, rtsp] = [(); 3].map(|()| free_port());
        let secure = format!(
            "listen 127.0.0.1:{secure_web} ssl; ssl_certificate web.pem; ssl_certificate_key web.key; \
             gzip on; gzip_types *; gzip_min_length 1; location ~ \\.ts$ {{ gzip off; }} \
             location /moved {{ return 302 /ranges.m3u8; }}"
        );
        let servers = vec![
            start_nginx(&place, web, 1, &secure),
            start_rtsp_server(&place, rtsp),
            place.start("ffmpeg -v error -re -stream_loop -1 -i clip.ts -c copy -f hls -hls_time 1 -hls_flags delete_segments sliding.m3u8"),
        ];
        Self {
            place,
            web: format!("http://127.0.0.1:{web}"),
            secure_web: format!("https://127.0.0.1:{secure_web}"),
            rtsp: format!("me:a%3Db@127.0.0.1:{rtsp}"),
            _servers: servers,
        }
    }

    fn push(&self, scheme: &str, format: &str, options: &str) -> (String, Vec<Running>) {
        let address = format!("{scheme}://127.0.0.1:{}", free_port());
        let sender = self
            .place
            .start(&format!("ffmpeg -v error -re -i clip.ts -c copy -f {format} {address}{options}"));
        (address, vec![sender])
    }

    fn size_of(&self, name: &str) -> u64 {
        self.place.path(name).metadata().map_or(0, |file| file.len())
    }

    fn decode(&self, name: &str) -> Vec<u8> {
        self.place
            .run(&format!("ffmpeg -v quiet -y -i {name} -an -fps_mode passthrough -f rawvideo decoded.yuv"))
            .succeeded();
        std::fs::read(self.place.path("decoded.yuv")).unwrap()
    }

    /// The checksum of each frame of sound, in order.
    fn sound_frames(&self, name: &str) -> Vec<String> {
        let listing = self
            .place
            .run(&format!("ffmpeg -v quiet -i {name} -vn -c copy -f framemd5 -"))
            .succeeded()
            .stdout;
        let frames = listing.lines().filter(|line| !line.starts_with('#'));
        frames.map(|line| line.split(',').nth(5).unwrap().trim().to_owned()).collect()
    }
}

/// Cuts the clip into each stored kind of HLS.
fn package(place: &Place) {
    let hls = "-f hls -hls_time 2 -hls_playlist_type vod";
    std::fs::write(place.path("secret.key"), b"0123456789abcdef").unwrap();
    std::fs::write(place.path("key.txt"), "secret.key\nsecret.key\n").unwrap();
    for options in [
        format!("{hls} -hls_flags single_file ranges.m3u8"),
        format!("{hls} -hls_key_info_file key.txt secret.m3u8"),
        format!("-an {hls} picture.m3u8"),
        // The sound's segments do not end with the picture's.
        "-vn -f hls -hls_time 1.3 -hls_playlist_type vod sound.m3u8".to_owned(),
        "-vn -f adts sound.aac".to_owned(),
    ] {
        place.run(&format!("{COPY} {options}")).succeeded();
    }
    // Packed sound starts with an ID3 tag that gives its first timestamp, which for ffmpeg's segments is 1.4 s.
    let frame = [&b"com.apple.streaming.transportStreamTimestamp\0"[..], &126_000u64.to_be_bytes()].concat();
    let tag = [&b"ID3\x04\0\0\0\0\0\x3fPRIV\0\0\0\x35\0\0"[..], &frame].concat();
    std::fs::write(place.path("sound.aac"), [tag, std::fs::read(place.path("sound.aac")).unwrap()].concat())
        .unwrap();
    std::fs::write(
        place.path("aac.m3u8"),
        "#EXTM3U\n#EXT-X-TARGETDURATION:60\n#EXTINF:60,\nsound.aac\n#EXT-X-ENDLIST\n",
    )
    .unwrap();
    for (master, sound) in [("apart", "sound"), ("packed", "aac")] {
        let text = format!(
            "#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",NAME=\"a\",LANGUAGE=\"de\",URI=\"{sound}.m3u8\"\n\
             #EXT-X-STREAM-INF:BANDWIDTH=400000,AUDIO=\"a\"\npicture.m3u8\n"
        );
        std::fs::write(place.path(&format!("{master}.m3u8")), text).unwrap();
    }
}

/// A receiver joins within a GOP and is stopped within a frame, so the ends are left out.
#[track_caller]
fn assert_pictures_follow_on(raw: &[u8], numbers: &HashMap<&[u8], usize>, what: &str) {
    let found = Vec::from_iter(raw.chunks_exact(PICTURE_BYTES).map(|picture| numbers.get(picture).copied()));
    let middle = &found[GOP.min(found.len())..found.len().saturating_sub(2).max(GOP.min(found.len()))];
    let follows_on =
        |pair: &[Option<usize>]| pair[0].is_some_and(|number| pair[1] == Some((number + 1) % numbers.len()));
    assert!(middle.len() >= GOP && middle.windows(2).all(follows_on), "{what}: {found:?}");
}

#[track_caller]
fn assert_is_whole(stream: &Value, transport: &str, what: &str) {
    let program = &stream["programs"][0];
    let tracks = [&stream["transport"], &program["video"]["codec"], &program["audio"][0]["codec"]];
    assert_eq!(tracks, [transport, "h264", "aac"], "{what}: {stream}");
    let faults = ["/ts/continuity_errors", "/programs/0/damage/share"].map(|pointer| number(stream, pointer));
    assert!(faults == [0.0, 0.0] && number(stream, "/programs/0/video/frames") >= 50.0, "{what}: {stream}");
    assert!(!stream.to_string().contains("a%3Db") && !stream.to_string().contains("0123456789"), "{what}");
}

#[test]
fn what_goes_in_comes_out_for_every_source_in_every_command() {
    let lab = Lab::start();
    let original = lab.decode("clip.ts");
    let numbers: HashMap<_, _> = original.chunks(PICTURE_BYTES).zip(0..).collect();
    assert_eq!(numbers.len(), 60 * GOP);
    let original_sound = lab.sound_frames("clip.ts");
    // The live playlist loops the clip.
    let original_sound = [&original_sound[..], &original_sound].concat();

    for (row, (kind, transport, serve)) in SOURCES.into_iter().enumerate() {
        let [recorded, relayed, decoded, log] =
            ["recorded.ts", "relayed.ts", "ampsrc.yuv", "log.csv"].map(|name| format!("{row}-{name}"));
        let start = |line: &str| {
            let (address, servers) = serve(&lab);
            (lab.place.start(&line.replace("SOURCE", &address)), servers)
        };
        // A long fixed buffer keeps a busy machine from costing a picture.
        let element = "gst-launch-1.0 -e ampsrc policy=fixed buffer=1.5 uri=amp+SOURCE name=s s.audio ! fakesink async=false s.video";
        let commands = [
            start(&format!("amplay play --headless --json SOURCE --record {recorded}")),
            start(&format!("amplay monitor --json SOURCE --log {log}")),
            start(&format!("amplay relay SOURCE {relayed}")),
            start(&format!(
                "{element} ! videoconvert ! video/x-raw,format=I420 ! filesink async=false location={decoded}"
            )),
        ];
        wait_for(kind, || {
            for (command, _) in &commands {
                assert!(!command.has_ended(), "{kind}: {}", command.output("err"));
            }
            commands[0].0.output("err").matches("playing").count() >= 4
                && lab.place.read(&log).matches("playing").count() >= 4
                && lab.size_of(&relayed) > 3 * CLIP_BYTES_PER_S
                && lab.size_of(&decoded) > (3 * GOP * PICTURE_BYTES) as u64
        });
        commands.iter().for_each(|(command, _)| command.signal("INT"));
        let [played, monitored, ..] = commands.map(|(command, _servers)| command.finish().succeeded());

        assert_is_whole(&played.stream(), transport, &format!("{kind} in play"));
        assert_is_whole(&monitored.stream(), transport, &format!("{kind} in monitor"));
        assert_pictures_follow_on(
            &std::fs::read(lab.place.path(&decoded)).unwrap(),
            &numbers,
            &format!("{kind} in ampsrc"),
        );
        for file in [recorded, relayed] {
            assert_pictures_follow_on(&lab.decode(&file), &numbers, &format!("{kind} in {file}"));
            let sound = lab.sound_frames(&file);
            let sound = &sound[..sound.len() - 1];
            assert!(
                sound.len() > 90 && original_sound.windows(sound.len()).any(|run| run == sound),
                "{kind}: the sound of {file}"
            );
        }
    }
}
