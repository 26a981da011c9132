xrayd(8)

# NAME

xrayd - serve disks over NBD and iSCSI through an exclusive RAM cache

# SYNOPSIS

*xrayd* [*-v*] _DISK_ [_KEY_=_VALUE_...]

*xrayd* [*-v*] *--config* _FILE_ [_KEY_=_VALUE_...]

# DESCRIPTION

*xrayd* works out what its client already caches, and spends its own RAM on what
the client has dropped. It stays in the foreground and logs to standard error.

_DISK_ is a file, a block device, an NBD URI or *rbd:*_POOL_/_IMAGE_, served as the
export *disk*. _KEY_ is any key of *xrayd.conf*(5), and overrides the file.

With no *listen-nbd* or *listen-iscsi*, and no socket from systemd, it serves NBD
on 127.0.0.1:10809. Without access keys, anyone who can reach a listener can use
its exports.

# OPTIONS

*-c*, *--config* _FILE_
	Read the settings from _FILE_.

*-v*, *--verbose*
	Log details too.

*-h*, *--help*; *--version*
	Print a summary, or the version.

# SIGNALS

*HUP*
	Apply the conf file again, all of it or none. Clients stay connected.

*TERM*, *INT*, *QUIT*
	Answer the requests in flight, flush, save what a warm restart needs, and exit.

# SYSTEMD

*xrayd.service* runs it as the user *xrayd*, which is in the group *disk*. An image
file must be readable and writable by that user. *xrayd.socket* holds the NBD port
open across restarts. A socket whose *FileDescriptorName* is *iscsi* or *metrics*
serves that instead.

# EXIT STATUS

0 after a clean stop, 1 if it could not start or the last flush failed, and 2 for
a wrong command line.

# FILES

@CONF@
	The service's settings.

/run/xrayd/control, /var/lib/xrayd
	Its control socket and its *state-dir*.

@DOCDIR@
	The whole manual.

# EXAMPLE

```
xrayd disk.img cache-size=4G &
nbd-client 127.0.0.1 /dev/nbd0 -name disk -connections 4
```

# SEE ALSO

*xrayctl*(1), *xrayd.conf*(5), *nbdkit-xray-plugin*(1), *nbd-client*(8)
