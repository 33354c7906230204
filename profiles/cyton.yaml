version: 1
name: cyton
description: OpenBCI Cyton through its USB dongle
manufacturer: OpenBCI
model: Cyton
verified: Against real captures and recordings; the dialogue only in simulation
loss_note: The counter numbers packets sent, so conversions that the board skips leave no gap
twin: cyton

labels: [Fp1, Fp2, C3, C4, P7, P8, O1, O2]
rate: 250
rates: [250]  # the dongle's radio carries no more
gain: 24
gains: [1, 2, 4, 6, 8, 12, 24]
filter_delay: 1.5
reference: srb2
series_ohms: 2200
modes: [default, analog, digital, marker]

link:
  serial: {baud: 115200, usb_ids: "0403:6015"}

frame:
  size: 33
  sync: A0
  footers: [C0, C1, C2, C3, C4, C5, C6, C7, C8, C9, CA, CB, CC, CD, CE, CF]
  counter: {at: 1}
  samples: {at: 2, type: i24be}
  fields:  # the footer says what bytes 26 to 31 hold
    - name: [accel_x, accel_y, accel_z]
      at: 26
      type: i16be
      scale: 0.000125
      unit: g
      when: [{at: 32, is: C0}, {at: 26, type: u48be, is_not: 0}]  # all zero means no new reading
    - {name: accel_x, at: 26, type: i16be, scale: 0.000125, unit: g, when: [{at: 32, is: [C3, C4]}, {at: 1, modulo: 10, is: 7}]}
    - {name: accel_y, at: 26, type: i16be, scale: 0.000125, unit: g, when: [{at: 32, is: [C3, C4]}, {at: 1, modulo: 10, is: 8}]}
    - {name: accel_z, at: 26, type: i16be, scale: 0.000125, unit: g, when: [{at: 32, is: [C3, C4]}, {at: 1, modulo: 10, is: 9}]}
    - {name: [aux_1, aux_2, aux_3], at: 26, type: u16be, when: {at: 32, is: [C1, C2]}}
    - {name: aux_1, at: 26, type: u16be, when: {at: 32, is: [C5, C6]}}
    - {name: board_time, at: 28, type: u32be, scale: 0.001, unit: seconds, when: {at: 32, is: [C3, C4, C5, C6]}}
    - {name: marker, role: pulse, mode: marker, at: 27, when: {at: 32, is: [C1, C5, C6]}}
    # The pins add up to one trigger code.
    - {name: D11, role: trigger, mode: digital, at: 26, scale: 1, when: {at: 32, is: [C1, C5, C6]}}
    - {name: D12, role: trigger, mode: digital, at: 27, scale: 2, when: {at: 32, is: [C1, C5, C6]}}
    - {name: D13, role: trigger, mode: digital, at: 28, scale: 4, when: {at: 32, is: C1}}
    - {name: D17, role: trigger, mode: digital, at: 29, scale: 8, when: {at: 32, is: C1}}
    - {name: D18, role: trigger, mode: digital, at: 31, scale: 16, when: {at: 32, is: C1}}

control:
  restarts_counter: true
  start:
    - {send: s, wait: 0.1}  # the board may still be streaming
    - {send: v, expect: $$$, timeout: 2}
    - {send: c, expect: $$$, if_seen: Daisy}
    - {send: "/{mode}", expect: $$$, only: {mode: [default, analog, digital, marker]}}
    - {send: d, expect: $$$, timeout: 0.5, optional: true}  # firmware 1 does not answer
    - {send: "{test_signal}", expect: $$$, only: {input: test}}
    - {send: d, expect: $$$, only: {input: test}}  # that chose the test signal on every channel
    - {send: "x{channel}0{gain}{input}110X", expect: $$$, each_channel: true, unless: {gain: 24, input: electrode}}
    - {send: "z{channel}01Z", expect: $$$, each_channel: true, only: {lead_off: ac}}
    - {send: b}
  stop:
    - {send: s}
  codes:
    channel: {1: "1", 2: "2", 3: "3", 4: "4", 5: "5", 6: "6", 7: "7", 8: "8",
              9: Q, 10: W, 11: E, 12: R, 13: T, 14: "Y", 15: U, 16: I}
    gain: {1: 0, 2: 1, 4: 2, 6: 3, 8: 4, 12: 5, 24: 6}
    input: {electrode: 0, shorted: 1, test: 5}
    test_signal: {slow: "-", fast: "="}
    lead_off: {"off": 0, ac: 1}
    mode: {default: 0, analog: 2, digital: 3, marker: 4}
  failures:
    Device failed to poll: >-
      The dongle works, but the Cyton is switched off or out of range. Set the board's switch to PC and the
      dongle's to GPIO 6, and check the battery.
    Failure: The Cyton refused a command. Switch it off and on, and try again.
