#!/bin/sh
# ssh takes a password only from a terminal or from a program such as this one.
printf '%s\n' "$VM_PASSWORD"
