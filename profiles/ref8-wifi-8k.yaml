version: 1
name: ref8-wifi-8k
description: Reference board, one ADS1299 at 8 kHz, calling the PC over Wi-Fi
manufacturer: lsl-bridge reference design
model: ref8-wifi-8k
verified: Against the reference firmware built for a PC; not on hardware
protocol: lsl-bridge

labels: [Fp1, Fp2, C3, C4, P7, P8, O1, O2]
rate: 8000
gain: 24
filter_delay: 1.5
reference: srb1
bias: p
lead_off: dc

link:
  serial: {limits_throughput: false}
  network: {port: 8080}
