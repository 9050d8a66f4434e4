# A relay with every key that all four formats share.
bindAddr: 192.0.2.1
bindPort: 7001
proxyBindAddr: 192.0.2.2
allowPorts:
  - { start: 20000, end: 30000 }
  - single: 2222
maxPortsPerClient: 8
userConnTimeout: 11
detailedErrorsToClient: false
auth:
  token: Zq7-s3cr3t-9Xk
  additionalScopes: [HeartBeats, NewWorkConns]
log:
  to: logs/relay.log
  level: debug
  maxDays: 7
  disablePrintColor: true
webServer:
  addr: "::1"
  port: 7500
  user: opérateur
  password: "Wv4-s3cr3t-2Jm"
  tls:
    certFile: web.crt
    keyFile: web.key
transport:
  tcpMux: false
  tcpMuxKeepaliveInterval: 31
  tcpKeepalive: -1
  maxPoolCount: 6
  heartbeatTimeout: 91
  tls:
    force: true
    certFile: relay.crt
    keyFile: relay.key
    trustedCaFile: ca.crt
