"""What carries a bus's bytes: a serial port or a TCP connection."""
