// The same with keepgate's batching, to show how much of its speed any Node server could have.
import http from 'node:http';
import { inBatches } from '../../dist/http/batch.js';

const { port, headers } = JSON.parse(process.argv[2]);
http.createServer(inBatches((_request, response) => response.writeHead(200, headers).end())).listen(port, '127.0.0.1');
