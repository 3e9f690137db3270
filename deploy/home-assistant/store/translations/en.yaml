configuration:
  hand_over:
    name: Hand over
    description: >-
      Only for moving to another installation of this app, as the documentation describes. While this is on, the app
      polls nothing. It writes its totals to handover.db in its configuration folder, and stops.
network:
  5020/tcp: The Modbus TCP server, if gateway.yaml turns it on
