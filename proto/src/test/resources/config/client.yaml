# A client with every key that all four formats share.
serverAddr: relay.example
serverPort: 7001
user: acme
loginFailExit: false
start: [ssh, web]
metadatas:
  SITE: Zürich
auth:
  token: "Zq7-s3cr3t-9Xk"
webServer: { port: 7400, user: admin, password: Wv4-s3cr3t-2Jm }
transport:
  poolCount: 3
  dialServerTimeout: 12
  dialServerKeepalive: 60
  connectServerLocalIP: 192.0.2.9
  heartbeatInterval: 20
  heartbeatTimeout: 70
  tls:
    disableCustomTLSFirstByte: false
    certFile: client.crt
    keyFile: client.key
    trustedCaFile: ca.crt
    serverName: name.example
proxies:
  - name: ssh
    type: tcp
    localIP: 10.0.0.5
    localPort: 22
    remotePort: 20001
    metadatas:
      VM: one
    transport:
      useEncryption: true
  - name: spare
    type: tcp
    localPort: 23
  - name: web
    type: tcp
    localPort: 80
    transport:
      useCompression: true
