version: 1
name: ref8-nrf51
description: Reference board, one ADS1299 and an nRF51822, over 20-byte BLE notifications
manufacturer: lsl-bridge reference design
model: ref8-nrf51
verified: Against the reference firmware built for a PC; not on hardware
protocol: lsl-bridge

labels: [Fp1, Fp2, C3, C4, P7, P8, O1, O2]
rate: 250
gain: 24
filter_delay: 1.5
reference: differential
bias: p
max_delay: 1  # a frame takes 55 ms on this link; the board keeps 1.8 s

link:
  serial: {baud: 115200}
  ble:
    service: 6e400001-b5a3-f393-e0a9-e50e24dcca9e  # Nordic UART
    notify: 6e400003-b5a3-f393-e0a9-e50e24dcca9e
    write: 6e400002-b5a3-f393-e0a9-e50e24dcca9e
