# Prints the number of this run. Odd runs are CRITICAL, so each one is a change of state.
echo >>"$1/count"
run=$(wc -l <"$1/count")
echo "$run"
exit $((run % 2 * 2))
