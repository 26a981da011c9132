xrayctl(1)

# NAME

xrayctl - watch and control xrayd or the nbdkit xray plugin

# SYNOPSIS

*xrayctl* [*--control* _SOCKET_] _COMMAND_ [_ARGUMENT_...]

# DESCRIPTION

A server has a control socket if its *control* key is set. Only the user who
started it, and root, may use that. *xrayctl* finds it through *--control*, else
*XRAYD\_CONTROL* in the environment, else at /run/xrayd/control.

*--help*, alone or after a command, says more. *--version* prints the version.

# COMMANDS FOR A SERVER

*stats* [*--json* | *--prometheus*]
	Show hits, placement, the file systems found, latency and memory.

*top* [*--export* _NAME_] [*--interval* _TIME_]
	Watch the exports live, with a map of the server's cache and the client's, and
	the hottest files by inode. Up and down choose an export, and *q* quits.

*advise* [*--export* _NAME_] [*--json*]
	Predict the hit rate at half, twice and four times the size, and under plain
	LRU. Say how large the client's cache appears, and whether a mount option would
	help.

*record* [*--export* _NAME_] [*--duration* _TIME_] [_FILE_]
	Write the reads and writes as a trace for *simulate*, to a new _FILE_ or to
	standard output, until _TIME_ is up or it is interrupted.

*reload*
	Apply the conf file again, all of it or none.

*set* [*--export* _NAME_] _KEY_=_VALUE_...
	Change settings until the next reload. Without *--export*, an export's key is
	set for every export.

*resume* [_NAME_]
	Serve the exports that are held after a crash. Delayed writes may be lost, so
	first stop every client that was using them.

# COMMANDS THAT NEED NO SERVER

*check* _FILE_ [_KEY_=_VALUE_...]
	Validate a conf file, then print every effective setting.

*inspect* [*--json*] _DISK_
	List the partitions, volumes and file systems that snooping finds.

*simulate* [_OPTION_...] [_KEY_=_VALUE_...]
	Compare policies on a modelled client or a trace.

# EXIT STATUS

0 for success, 1 for a failure or refusal, and 2 for a wrong command line.

# EXAMPLE

```
xrayctl record --duration 10min busy.csv
xrayctl simulate --workload busy.csv --client-size 0 --cache-size 1G,2G,4G
```

# SEE ALSO

*xrayd*(8), *xrayd.conf*(5), and the whole manual in @DOCDIR@
