nbdkit-xray-plugin(1)

# NAME

nbdkit-xray-plugin - serve disks through xrayd's exclusive RAM cache

# SYNOPSIS

*nbdkit* [_OPTION_...] *xray* _DISK_ [_KEY_=_VALUE_...]

*nbdkit* [_OPTION_...] *xray* *config=*_FILE_ [_KEY_=_VALUE_...]

# DESCRIPTION

The plugin is the cache of *xrayd*(8) under *nbdkit*(1), with nbdkit's filters and
TLS. _DISK_ is a file, a block device, an NBD URI or *rbd:*_POOL_/_IMAGE_, served as
the export *disk*. _KEY_ is any key of *xrayd.conf*(5).

The plugin ignores the keys about listening, and refuses those that restrict
access: use nbdkit's own options and its *ip* filter. Unless told otherwise, nbdkit
listens on every address. SIGHUP applies the conf file again instead of quitting.

If nbdkit does not find *xray*, give the plugin's path: @PLUGIN@

# SYSTEMD

*nbdkit-xray.service* serves @CONF@ on 127.0.0.1:10809, in place of
*xrayd.service*. To change nbdkit's options, set *NBDKIT\_OPTIONS* with *systemctl edit*.

# BUGS

nbdkit 1.32.4 to 1.33.9 aborts when a client hangs up with reads in flight. *-t 1*
avoids that, but each connection then has one request at a time.

nbdkit does not stop while a client is connected, so disconnect them first.

# EXAMPLE

```
nbdkit -t 1 -i 127.0.0.1 xray disk.img cache-size=4G
```

# SEE ALSO

*xrayctl*(1), *xrayd.conf*(5), and the whole manual in @DOCDIR@
