version: 1
extends: cyton
name: cyton-daisy
description: OpenBCI Cyton with Daisy through its USB dongle
model: Cyton+Daisy
twin: cyton-daisy
verified: Against packets rebuilt from real recordings, and BrainFlow; the dialogue only in simulation

labels: [Fp1, Fp2, C3, C4, P7, P8, O1, O2, F7, F8, F3, F4, T7, T8, P3, P4]
rate: 125
rates: [125]
# Each value averages two conversions at 250 Hz, which adds 2 ms to the converter's 6.
# Channels 9 to 16 are a further 4 ms older than their timestamp.
filter_delay: 1

frame:
  halves: {counter: alternates, first: upper}
  invalid_after_start: 1

control:
  start:
    - {send: s, wait: 0.1}  # the board may still be streaming
    - {send: v, expect: $$$, timeout: 2}
    - send: C
      expect: $$$
      unless_seen: Daisy
      require: {"16": "The Cyton finds no Daisy. Seat the Daisy firmly, or use --profile cyton."}
    - {send: "/{mode}", expect: $$$, only: {mode: [default, analog, digital, marker]}}
    - {send: d, expect: $$$, timeout: 0.5, optional: true}  # firmware 1 does not answer
    - {send: "{test_signal}", expect: $$$, only: {input: test}}
    - {send: "x{channel}0{gain}{input}110X", expect: $$$, each_channel: true, unless: {gain: 24, input: electrode}}
    - {send: "z{channel}01Z", expect: $$$, each_channel: true, only: {lead_off: ac}}
    - {send: b}
