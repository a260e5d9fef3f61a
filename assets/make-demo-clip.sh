#!/bin/sh
# Makes demo.ts: twelve seconds that loop without a seam. Needs ffmpeg and the DejaVu fonts.
# The dot crosses the mark and a note sounds once a second, so speed, pitch and sync can be judged.
set -eu
cd "$(dirname "$0")"

font=$(fc-match --format '%{file}' 'DejaVu Sans Mono:bold')
text="drawtext=fontfile=$font:fontcolor=white:x=(w-tw)/2"
turn='2*PI*T/12'
sky="geq=r='26+16*sin(X/70+$turn)+10*sin(Y/45-2*$turn)':g='62+26*sin(X/110-Y/60+$turn)':b='108+38*sin(Y/80+X/150+2*$turn)'"
ring="geq=r=255:g=255:b=255:a='clip(3-abs(hypot(X-160,Y-160)-130),0,1)*70+lt(abs(X-160),2)*lt(Y,48)*gt(Y,12)*180'"
dot="geq=r=255:g=184:b=48:a='255*clip(16-hypot(X-18,Y-18),0,1)'"
# A major triad up and down, over a quiet drone of a whole number of cycles.
pitch='220*pow(2,(4*eq(mod(floor(t),2),1)+7*eq(mod(floor(t),4),2))/12)'
sound="0.35*exp(-6*mod(t,1))*(1-exp(-400*mod(t,1)))*sin(4*PI*$pitch*mod(t,1))+0.04*sin(2*PI*110*t)+0.03*sin(2*PI*165*t)"

ffmpeg -v error -y -filter_complex "
    color=s=640x360:r=25,format=gbrp,${sky}[sky];
    color=s=320x320:r=25,format=gbrap,${ring}[ring];
    color=s=36x36:r=25,format=gbrap,${dot}[dot];
    [sky][ring]overlay=160:20[dial];
    [dial][dot]overlay=x='302+130*sin(2*PI*t)':y='162-130*cos(2*PI*t)',
        $text:y=128:fontsize=44:text=amplay,
        $text:y=196:fontsize=24:text='frame %{eif\\:n\\:d\\:3}',scale=854:480:flags=lanczos,setsar=1,format=yuv420p[video];
    aevalsrc='$sound':s=48000:n=1152:d=12[audio]" \
    -map '[video]' -map '[audio]' -t 12 -c:v libx264 -preset slow -crf 22 -g 12 -bf 2 -sc_threshold 0 \
    -c:a mp2 -b:a 64k -metadata service_name='amplay demo' -metadata service_provider=amplay \
    -muxdelay 0.2 -pcr_period 40 -fflags +bitexact -f mpegts demo.ts
