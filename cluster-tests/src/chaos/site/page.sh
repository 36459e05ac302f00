# A pager: one line for each notification, starting with the time and the member that sent it.
spool=$1
shift
sender=$(tr '\0' '\n' </proc/$PPID/cmdline | sed -n '/^--name$/{n;p}')
echo "$(date +%s.%N) ${sender:-gone} $*" >>"$spool/pages"
