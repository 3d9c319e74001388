"""Reads `name:number` pairs as a careful user would: in blocks, since pyserial's readline takes a byte at a time."""
import sys

import serial

port = serial.Serial(sys.argv[1], 921600)
rest, count = b"", 0
while True:
    *lines, rest = (rest + port.read(port.in_waiting or 1)).split(b"\n")
    for line in lines:
        try:
            values = {name: float(number) for name, number in (pair.split(":") for pair in line.decode().split(","))}
        except ValueError:
            continue
        count += 1
        if count == 500:
            print("reading", flush=True)
