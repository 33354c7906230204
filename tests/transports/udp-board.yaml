version: 1
description: A board for tests, with a counter and a port for commands
channels: 4
rate: 250
gain: 24
gains: [8, 24]

frame:
  per_message: true
  counter: {at: 0, type: u16le}
  records: {at: 2, size: 12, count: 5}
  samples: {at: 0, type: i24be}

control:
  restarts_counter: true
  start:
    - {send: "stop\n", expect: "ok\n", timeout: 0.5}
    - {send: "gain {gain}\n", expect: "ok\n", timeout: 0.5}
    - {send: "go\n"}
  stop:
    - {send: "stop\n"}
