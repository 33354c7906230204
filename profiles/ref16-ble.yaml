version: 1
name: ref16-ble
description: Reference board, two ADS1299s, over serial or a transparent BLE module
manufacturer: lsl-bridge reference design
model: ref16-ble
verified: Against the reference firmware built for a PC; not on hardware
protocol: lsl-bridge

labels: [Fp1, Fp2, C3, C4, P7, P8, O1, O2, F7, F8, F3, F4, T7, T8, P3, P4]
rate: 250
gain: 24
filter_delay: 1.5
reference: srb1
bias: p

link:
  serial: {baud: 460800}
  ble:
    - {service: ae30, notify: ae02, write: ae01}  # JieLi AC63
    - service: 6e400001-b5a3-f393-e0a9-e50e24dcca9e  # Nordic UART
      notify: 6e400003-b5a3-f393-e0a9-e50e24dcca9e
      write: 6e400002-b5a3-f393-e0a9-e50e24dcca9e
    - {service: ffe0, notify: ffe1, write: ffe1}  # HM-10
    - service: 49535343-fe7d-4ae5-8fa9-9fafd205e455  # Microchip RN487x
      notify: 49535343-1e4d-4bd9-ba61-23c647249616
      write: 49535343-8841-43f4-a8d4-ecbe34729bb3
