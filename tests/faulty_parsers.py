"""What a library may do on damaged bytes. The child process that parses imports these."""

import os


def crashes(content):
    os.abort()


def hoards(content):
    return len(bytes(2**33))


def prints(content):
    os.write(1, b"corrupt!\n")
    return content.data
