version: 1
extends: cyton
name: cyton-wifi
description: OpenBCI Cyton behind the WiFi shield, over TCP or UDP
verified: From the firmware's source; only in simulation
twin: cyton-wifi

rate: 1000
rates: [250, 500, 1000, 2000, 4000, 8000, 16000]

link:
  serial: {usb_ids: [], limits_throughput: false}
  network: {port: 3000, control_port: 80}  # the shield's address comes from --board

frame:
  invalid_after_start: 1  # the shield's buffer may begin with an old packet

control:
  start:
    - http: GET /board
      timeout: 3
      require:
        '"board_connected":true': The shield finds no Cyton. Switch the Cyton on, and then the shield.
        '"num_channels":8': This Cyton has a Daisy. Use --profile cyton-daisy-wifi.
    - {http: GET /stream/stop, timeout: 3, optional: true}
    # A change of rate resets the gains, so it comes first.
    - {http: POST /command, timeout: 3, send: '{"command":"~{rate}"}'}
    - {http: POST /command, timeout: 3, send: '{"command":"/{mode}"}', only: {mode: [default, analog, digital, marker]}}
    - {http: POST /command, timeout: 3, send: '{"command":"{test_signal}"}', only: {input: test}}
    - {http: POST /command, timeout: 3, send: '{"command":"x{channel}0{gain}{input}110X"}', each_channel: true}
    - http: POST /tcp
      timeout: 6
      send: '{"ip":"{host}","port":{port},"output":"raw","latency":10000}'
      unless: {link: udp}
    - http: POST /udp
      timeout: 3
      send: '{"ip":"{host}","port":{port},"output":"raw","latency":10000,"redundancy":true}'
      only: {link: udp}
    - {http: GET /stream/start, timeout: 3}
  stop:
    - {http: GET /stream/stop}
  codes:
    rate: {16000: 0, 8000: 1, 4000: 2, 2000: 3, 1000: 4, 500: 5, 250: 6}
