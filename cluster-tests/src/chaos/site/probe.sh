# A check that is always OK, except for the one run of probe0 that takes the file `hold`. That run
# writes its member's name into `held` and lasts until the test removes that file. By then its
# CRITICAL is out of date.
if [ "$2" = probe0 ] && [ -e "$1/hold" ] && rm -- "$1/hold" </dev/null; then
  tr '\0' '\n' </proc/$PPID/cmdline | sed -n '/^--name$/{n;p}' >"$1/held"
  chmod a+r "$1/held"
  while [ -e "$1/held" ]; do sleep 0.1; done
  echo outdated
  exit 2
fi
echo fine
