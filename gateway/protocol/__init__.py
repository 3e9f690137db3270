"""Frames of Modbus RTU, ASCII and TCP, and of DCON. Bytes in, values out: no I/O and no clock."""
