#!/bin/sh
# Flags, or no arguments, start the server under memcached's name. Anything else is a command.
case ${1:--} in
  -*) exec memcached "$@" ;;
  *) exec "$@" ;;
esac
