"""Puts another project's simulated instrument behind a new pseudo-terminal.

Usage: instrument.py ppt100 [bad-sensor|noisy], or instrument.py supply.
It prints the terminal's path, and then each request that it gets.
"""

import os
import sys
import tty


def ppt100(state=None):
    from pfeiffer_vacuum_protocol import ErrorCode
    from pfeiffer_vacuum_protocol.mock import PPT100

    error = ErrorCode.DEFECTIVE_TRANSMITTER if state == "bad-sensor" else ErrorCode.NO_ERROR
    return b"\r", PPT100(err_state=error, nonascii=state == "noisy").get_response


def supply():
    import pyvisa

    resource = pyvisa.ResourceManager("@sim").open_resource(
        "ASRL2::INSTR", write_termination="\r\n", read_termination="\n", timeout=50
    )

    def answer(request):
        resource.write(request.decode().strip())
        try:
            return resource.read_raw() if b"?" in request else b""
        except pyvisa.VisaIOError:
            return b""

    return b"\n", answer


end, answer = {"ppt100": ppt100, "supply": supply}[sys.argv[1]](*sys.argv[2:])
master, slave = os.openpty()
tty.setraw(slave)
print(os.ttyname(slave), flush=True)
heard = b""
while True:
    heard += os.read(master, 4096)
    while end in heard:
        request, heard = heard.split(end, 1)
        print(request.decode().strip(), flush=True)
        os.write(master, answer(request + end))
