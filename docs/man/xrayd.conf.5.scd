xrayd.conf(5)

# NAME

xrayd.conf - settings of xrayd and the nbdkit xray plugin

# SYNOPSIS

@CONF@

```
[server]
cache-size = 4G
control = /run/xrayd/control
state-dir = /var/lib/xrayd

[export vm1]
backing = /dev/vg0/vm1
```

# DESCRIPTION

The file has one *server* section, and an *export* section for each disk. A
comment starts with *#* or *;*. Quotes keep spaces and comment marks in a value.
Every key also works as _KEY_=_VALUE_ on a server's command line.

Sizes are binary: 4G, 4GiB and 4096m are the same. A time needs a unit, as in 5ms,
30s or 2min. A switch is *yes* or *no*. A relative path starts from the file's
folder. Addresses are _HOST_:_PORT_ or a socket's path, with commas between them.

*xrayctl check* validates a file. SIGHUP or *xrayctl reload* applies all of it or
none, and refuses a change to a key that takes a restart. For an export's key it
is enough to remove the export, let its clients leave, and add it again.

# SERVER KEYS

@SERVER_KEYS@

# EXPORT KEYS

@EXPORT_KEYS@

# SEE ALSO

*xrayd*(8), *xrayctl*(1), *nbdkit-xray-plugin*(1), and the whole manual in @DOCDIR@
