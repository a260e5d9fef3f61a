#!/bin/bash
# Runs each fuzz target, or those named, for FUZZ_SECONDS (300). Needs ffmpeg and xz.
set -euo pipefail
cd "$(dirname "$0")"

seed() { mkdir -p "corpus/$1" && cat >"corpus/$1/seed-$2"; }
tiny() { ffmpeg -v error -f lavfi -i testsrc=s=64x64 -f lavfi -i sine -t 0.3 -b:a 32k "$@" -; }

number=0
for codec in mpeg2video:mpeg2video mpeg4:m4v libx264:h264 libx265:hevc; do
    tiny -c:v "${codec%:*}" -f mpegts 2>/dev/null | seed file "$number"
    # One video PES of 510 bytes: its length, flags and PTS, and then the start of the video.
    { printf '\0%b\0\377\0\0\200\200\5\41\0\1\0\1' "\\0$number" && tiny -an -c:v "${codec%:*}" -f "${codec#*:}" 2>/dev/null; } | seed elementary "$number"
    number=$((number + 1))
done
for sequence in 1 2 3 4 5 6; do
    printf '\20\5\60\200\41\0%b\0\0\0\0\0\0\0\7' "\\0$sequence"
    dd if=../assets/demo.ts bs=1316 skip=$((sequence - 1)) count=1 status=none
done | seed datagrams rtp
printf '\0\3\0\1\301\0\0\0\1\340\40\0\0\0\1\5\0\1\301\0\0\341\0\360\0\33\341\0\360\6\12\4eng\0%.0s' 1 2 3 | seed tables pmt
printf '\3\6\0\1\301\0\0\0\1\377\0\1\374\200\13\110\11\1\0\6\20\0\2abc%.0s' 1 2 3 4 5 6 | seed tables sdt
# A programme, and its present event with a title and a long description.
{
    printf '\0\3\0\1\301\0\0\0\1\340\40\0\0\0'
    printf '\10\14\0\1\301\0\1\0\1\0\1\1\116\0\7\356\217\40\0\0\0\60\0\200\31\115\12eng\3\5ab\2cd\116\13\0eng\0\5\25efgh'
} | seed tables eit
# A PMT that lists SCTE 35, a splice_insert, a time_signal and an ATSC channel.
{
    printf '\0\3\0\1\301\0\0\0\1\340\40\0\0\0\1\5\0\1\301\0\0\341\0\360\0\206\341\1\360\6\5\4CUEI'
    printf '\17\10\0\0\0\0\0\0\0\377\360\17\5\0\0\0\1\177\377\376\0\51\62\340\0\1\0\0\0\0\0\0\0\0'
    printf '\17\11\0\0\0\0\0\0\0\377\360\1\6\177\0\21\2\17CUEI\0\0\0\1\177\277\0\0\64\0\0\0\0\0\0\0'
    printf '\15\14\0\1\301\0\0\0\1\0a\0b\0c\0d\0e\0f\0g\360\4\1\4\0\0\0\0\0\1\0\1\15\302\0\1\374\0\374\0\0\0\0\0\0\0\0'
} | seed tables cues
# A piece is its kind, a shift, its length, the headers given and two TS packets.
carried() {
    local length
    # shellcheck disable=SC2059
    length=$(($(printf "$2" | wc -c) + 376))
    # shellcheck disable=SC2059
    printf "\\$1\\0\\$(printf %o $((length / 256)))\\$(printf %o $((length % 256)))$2"
    head -c 376 ../assets/demo.ts
}
udp='E\0\1\224\0\0\0\0\1\21\0\0\12\0\0\1\357\1\1\1abcd\1\200\0\0'
ethernet="aaaaaabbbbbb\10\0$udp"
carried 0 '\0\0\0\1\300\0\0\1\0\0\0\1\0\0\0\7' | seed carriers srt
carried 0 "\10\0\0\0\0\0\1\0$ethernet" | seed carriers vxlan
carried 0 "\1\0\0\1\12\1a\1$ethernet" | seed carriers tzsp
carried 2 "\0\0eX\0\0\1\0$ethernet" | seed carriers geneve
carried 4 "\20\0\210\276\0\0\0\1\20\0\0\1\0\0\0\0$ethernet" | seed carriers erspan
carried 5 "\0\1\1\100$udp" | seed carriers mpls
{ carried 6 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n178\r\n' && carried 6 '\r\n178\r\n'; } | seed carriers http
carried 6 'RTSP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n$\0\1\204\200\41\0\1\0\0\0\0\0\0\0\7' | seed carriers rtsp
printf '#EXTM3U\n#EXTINF:-1 tvg-name="a" group-title="b",c\nrtp://192.0.2.1@232.1.1.1:5004?localaddr=::1\n' | seed text m3u
printf '#EXTM3U url-tvg="a,http://b/?c=1,2" tvg-shift=-1.5\n#EXTINF:-1 tvg-id="a" tvg-chno=1 tvg-logo="file:///d",e\nudp://@:1\n' | seed text tvg
{
    printf '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE tv [<!ENTITY e "&#233;">]><tv>'
    printf '<programme channel="%s" start="20260131200000 +0100" stop="202601312100"><title>&e;<![CDATA[b]]></title><desc>c</desc></programme>' a b
    printf '<channel id="b"><display-name>B b</display-name></channel></tv>'
} | seed xmltv plain
gzip <corpus/xmltv/seed-plain | seed xmltv gzip
xz -0 <corpus/xmltv/seed-plain | seed xmltv xz
printf 'v=0\ns=a\nc=IN IP4 232.1.1.1/32\na=source-filter: incl IN IP4 * 192.0.2.1\nm=video 1 RTP/AVP 96\na=rtpmap:96 MP2T/90000\n' | seed text sdp
printf 'v=0\na=group:DUP a b\na=group:FEC a c\nc=IN IP4 232.1.1.1\nm=video 1 RTP/AVP 33\na=mid:a\nm=video 2 RTP/AVP 33\na=mid:b\nm=video 3 RTP/AVP 96\na=rtpmap:96 2dparityfec/90000\na=mid:c\n' | seed text groups
printf '<playlist><trackList><track><location>rtp://%%40239.1.1.1:2</location><title>a</title><option>program=2</option></track></trackList></playlist>' | seed text xspf
printf 'rtp://@:2?fec=prompeg=l=5:d=5&fec=9&backup=:8\n' | seed text repair
printf 'loss:1+burst:1:2+jitter:5+reorder:1:5+duplicate:9+outage:1:2+blackout:3:1+ramp:1:2:3+pareto:9+trace:f:1\n0 1\n2 3\n' | seed text path
printf '<MPD><BaseURL>a/</BaseURL><Period><AdaptationSet mimeType="video/mp4"><Role value="main"/><SegmentTemplate timescale="2"><SegmentTimeline><S d="4" r="2"/></SegmentTimeline></SegmentTemplate><Representation id="a" bandwidth="5"/><Representation id="b" dependencyId="a" codecs="x.1" bandwidth="9"/></AdaptationSet><AdaptationSet contentType="audio"><Representation bandwidth="2"/></AdaptationSet></Period></MPD>' | seed text manifest
printf '#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:1\n#EXT-X-KEY:METHOD=AES-128,URI="k",IV=0x1\n#EXT-X-MAP:URI="m",BYTERANGE="1@2"\n#EXTINF:1,\n#EXT-X-BYTERANGE:1@2\na\n%.0s' 1 2 | seed servers media
printf '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="b",URI="c"\n#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS="avc1",AUDIO="a"\nd\n%.0s' 1 2 | seed servers master
printf 'RTSP/1.0 200 OK\r\nContent-Length: 3\r\n\r\nv=0\na=range:clock=20200101T200000Z-20200101T200001Z\nm=video 0 RTP/AVP 33\n$\0\0\1\200' | seed servers rtsp
tiny -f mpegts | seed servers clip
# Lines are datagrams: a burst server's answer, one of its burst, and one of the group.
for answer in '\203\315\0\3\0\0\0\0\0\0\0\7\0\2\0\0' '\206\315\0\3\0\0\0\0\0\0\0\7\1\0\0\2' '\206\315\0\3\0\0\0\0\0\0\0\7\2\0\0\310'; do
    {
        printf '%b' "${answer//\\/\\0}"
        printf '\n\200\41\0%b\0\0\0\0\0\0\0\7G%187s' '\01' '' '\03' ''
    } | seed servers "burst-$((number++))"
done
for _ in 1 2; do head -c 7520 corpus/servers/seed-clip; done | seed servers segments
{
    head -c 940 corpus/servers/seed-clip
    printf 'ID3\4\0\0\0\0\0\65com.apple.streaming.transportStreamTimestamp\0\0\0\0\0\0\0\0\1'
    printf '\377\361L\200\1\37\374a%.0s' {1..110}
} | head -c 1880 | seed servers packed
# A channel's datagrams, the same runs of loss from two viewers, their scores, a NACK and a request for a burst.
{
    printf '\20\14\200\41\0%b\0\0\0\0\0\0\0\7' '\01' '\0144' '\0310' '\0311'
    printf '%b\40\200\317\0\7\0\0\0\1\1\0\0\5\0\0\0\7\0\1\0\310\100\24\333\155\333\155\0\170\100\40\0\0' '\0241' '\0242'
    printf '\1\44\200\314\0\10\0\0\0\1AMPQ\1\220\1\220\0\0\0\1\0\0\1\0\0\0\20\0\0\0\1\0\2\0\0\0'
    printf '\1\20\201\315\0\3\0\0\0\1\0\0\0\7\0\310\0\1\1\20\206\315\0\3\0\0\0\1\0\0\0\7\1\0\0\0'
} | seed edge reports
printf 'subnet,name\n127.0.0.0/8,a\nb 2001:db8::/32\n' | seed edge subnets
seed text network <../assets/networks/mesh.toml
# An LLDP frame that makes a link, an IGMP report, and a datagram to that group.
{
    printf '\345\1\0\54\1\200\302\0\0\16\2amply\210\314\2\26\7dpid:0000000000000001\4\2\0071\0\0'
    printf '\345\2\0\52\1\0^\1\1\1\2aaaaa\10\0E\0\0\34\0\0\0\0\1\2\0\0\12\0\0\2\357\1\1\1\26\0\0\0\357\1\1\1'
    printf '\344\2\0\66\1\0^\1\1\1\2bbbbb\10\0E\0\0\50\0\0\0\0\1\21\0\0\12\0\0\1\357\1\1\1abcd\0\24\0\0\200\41aaaaaaaaaa'
} | seed openflow frames
cargo run --quiet --manifest-path ../Cargo.toml -p amplay -- demo --headless --duration 0.3 --record corpus/file/seed.pcapng >/dev/null 2>&1

targets=("$@")
[ $# -gt 0 ] || targets=(datagrams repair elementary tables file carriers text xmltv servers edge openflow)

# Naming the host keeps libFuzzer's instrumentation out of the build scripts. Without a sanitizer
# this builds on stable Rust; the parsers touch no memory in unsafe code.
host=$(rustc --print host-tuple)
coverage=(level=4 inline-8bit-counters pc-table trace-compares)
RUSTFLAGS="-Cpasses=sancov-module ${coverage[*]/#/-Cllvm-args=-sanitizer-coverage-} -Cdebug-assertions" \
    cargo build --release --locked --package amplay-fuzz --examples --target "$host"

mkdir -p artifacts
for target in "${targets[@]}"; do
    mkdir -p "corpus/$target"
    "${CARGO_TARGET_DIR:-../target}/$host/release/examples/fuzz-$target" "corpus/$target" -artifact_prefix=artifacts/ \
        -max_total_time="${FUZZ_SECONDS:-300}" -timeout=5 -rss_limit_mb=1024 -max_len=16384
done
