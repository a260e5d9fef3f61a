#!/bin/sh
# Makes multiplex.ts: MPEG-2 with open GOPs, HEVC with a B pyramid, and a radio programme.
# Another ffmpeg gives other bytes, and so changes the pinned outputs.
set -eu
cd "$(dirname "$0")"

ffmpeg -v error -y -f lavfi -i testsrc2=s=96x64:r=25 -f lavfi -i sine=r=16000 -t 6 \
    -map 0 -map 1 -map 0 -map 1 -map 1 \
    -c:v:0 mpeg2video -g:v:0 12 -bf:v:0 2 -q:v:0 24 \
    -c:v:1 libx265 -x265-params log-level=none:keyint=25:crf=40:info=0 \
    -c:a mp2 -b:a 16k \
    -program title=One:program_num=1:st=0:st=1 \
    -program title=Two:program_num=2:st=2:st=3 \
    -program title=Radio:program_num=3:st=4 \
    -muxdelay 0.2 -pcr_period 80 -fflags +bitexact -f mpegts multiplex.ts
