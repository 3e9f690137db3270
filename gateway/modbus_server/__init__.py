"""The Modbus TCP server, through which other programs reach the modules."""
