version: 1
name: ref32-wifi
description: Reference board, four ADS1299s on a Raspberry Pi, serving TCP
manufacturer: lsl-bridge reference design
model: ref32-wifi
verified: Against the reference firmware built for a PC; not on hardware
protocol: lsl-bridge

labels: [Fp1, Fp2, C3, C4, P7, P8, O1, O2, F7, F8, F3, F4, T7, T8, P3, P4,
         Fz, Cz, Pz, Oz, AF3, AF4, FC1, FC2, FC5, FC6, CP1, CP2, CP5, CP6, PO3, PO4]
rate: 4000
gain: 24
filter_delay: 1.5
reference: srb1
bias: p

link:
  serial: {limits_throughput: false}
  network: {port: 8080}
