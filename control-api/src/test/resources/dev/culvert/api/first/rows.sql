-- What the first commit with a database (4522f97) stored. Its keys were made for this test.
delete from installation;
insert into installation values (1, 6, 15, '-----BEGIN CERTIFICATE-----
MIIBbjCCARSgAwIBAgIRAIcM1hhgPg4qzoeu23xu77YwCgYIKoZIzj0EAwIwFTET
MBEGA1UEAxMKQ3VsdmVydCBDQTAeFw0yNjEyMjMwOTM5MTZaFw00NjEyMTkwOTM5
MTZaMBUxEzARBgNVBAMTCkN1bHZlcnQgQ0EwWTATBgcqhkjOPQIBBggqhkjOPQMB
BwNCAASWJaf59cxplK0dgBjjTfQurBvndW9n0ikoUSzLHGKaFfMtJG/HNTqbebEG
Aa0pYZcfKSt091eqoxCq1P+e3PSNo0UwQzAdBgNVHQ4EFgQUBlBwdXo904s7HDtE
JEZgeoKbmgQwEgYDVR0TAQH/BAgwBgEB/wIBADAOBgNVHQ8BAf8EBAMCAgQwCgYI
KoZIzj0EAwIDSAAwRQIhANaA+7Rj3w6hVGU8GU6mA/u54SCQapEaEGwoTA/58CqN
AiBrkUsI3gEccn1x612vOZWEzxXllF3eatkXEk4OYr7MIA==
-----END CERTIFICATE-----
', 'w428fTg21fxxm0fRi+ILjWODlgNgiZFiis+2IiRIsGCtL9Xy39P5tuaWTHaJ901ttuxrr2d+tEJ60YQ7Iyd3rOvKfu7V6vvDZERojNMleNKkg2mLAfqwpvSlHsjrlWU=');
insert into revision values (1, '7e6864ae37335883');
insert into revision values (2, '67688a4dfce84001');
insert into revision values (3, '8493af29ca56d98a');
insert into revision values (4, '2c3b6d968193bce5');
insert into revision values (5, 'ed72d89b6df5aa14');
insert into revision values (6, '9a51f09b7c9bd3f4');
insert into region values (1, 'eu', 'eu.example.org', 7000, '', '20000-20004', false);
insert into provider values (5, 'acme', 1, false, false, 250, 2, 1798105158432);
insert into provider values (7, 'idle', 1, false, true, 250, 0, 1798105158578);
insert into provider_token values ('08ce82b373ff6b321896c416b704167573b6e5ae96f51f10a504e6912fad8296', 5, 'Fe7xCieaV/PafyLjkgOve+URQG8XgobUj2Os7rANVV4pygBqwtdlioyjyI2sS3qIEeTCI7EL0gJuZRAvDxmcq8z9UD9LQsR54tvLItN43RmAU+js9brVSvGiEFl62D7elZCYdM/GhZgfoBvU7/zPZ8tRgKEnxw==', null);
insert into provider_token values ('1b6ce2fadb00c1b8dd8b6e31e40777674cfbcaa33e3557b297d8e7418ced8783', 7, 'GilowJXHkybeq33B5t8DXrGpuBp3zFVqIla5ShLOnlhbamuAjvbvmBQqVeIyL2XF/OHP5t9Y7smX4h4/BGQV+DWUbpadgGnHHkFtbmx9RJp28OMptpUC8eNJKPY5FOBSr+F3Ape4bfUVDoccRj3KZ/4zY2oQCA==', null);
insert into grant_stamp values (5, 'acme', 1, 6);
insert into grant_stamp values (7, 'idle', 1, 4);
insert into enrolment values (14, 'bd6b8070eab2840ed28024d1ffc683af2aa233d48ce625ec65443e6fe60fde40', null, 1798191558992, 1, 0);
insert into free_port values (1, 20002, 0, null);
insert into free_port values (1, 20003, 0, null);
insert into free_port values (1, 20004, 0, null);
insert into tunnel values (10, 5, 1, 'vm-1', 'ssh', 20000, '10.0.0.5', 22, '', 'vm-1-10', 1798105158846);
insert into tunnel values (12, 5, 1, 'vm-2', 'ssh', 20001, '10.0.0.6', 2222, 'rack-b', 'vm-2-12', 1798105158947);
insert into relay values (3, 'eu-1', 1, '192.0.2.7', 7000, '1f6a5b6e49b72ab0336d60cf8dc4ebc8a4ad05a9e9d00a5c4705ed0c6d9fe36c', 0, '');
insert into usage_stream values (3, '5eed', 7, 1798105159164);
insert into provider_usage values (5, '2026-12-24', 1234, 5000000000, 3, 1);
insert into tunnel_usage values (10, '2026-12-24', 1234, 5000000000, 3, 1);
insert into audit values (2, 1798105157926, 'operator:admin', 'region.create', 'eu', '127.0.0.1', 'host=eu.example.org port=7000 subdomain_host= ports=20000-20004');
insert into audit values (4, 1798105158334, 'operator:admin', 'relay.create', 'eu-1', '127.0.0.1', 'address=192.0.2.7 port=7000 region=eu');
insert into audit values (6, 1798105158432, 'operator:admin', 'provider.create', 'acme', '127.0.0.1', 'region=eu has_public_ip=false');
insert into audit values (8, 1798105158578, 'operator:admin', 'provider.create', 'idle', '127.0.0.1', 'region=eu has_public_ip=false');
insert into audit values (9, 1798105158641, 'operator:admin', 'provider.update', 'idle', '127.0.0.1', 'suspended=true');
insert into audit values (11, 1798105158846, 'provider:acme', 'tunnel.create', 'acme/vm-1/ssh', '127.0.0.1', 'remote_port=20000 local_ip=10.0.0.5 local_port=22 host=');
insert into audit values (13, 1798105158947, 'provider:acme', 'tunnel.create', 'acme/vm-2/ssh', '127.0.0.1', 'remote_port=20001 local_ip=10.0.0.6 local_port=2222 host=rack-b');
insert into audit values (15, 1798105158992, 'operator:admin', 'enrolment.create', '14', '127.0.0.1', 'expires_in_seconds=86400 max_uses=1 region=');
