import { createServer, STATUS_CODES } from 'node:http';
import { TokenError } from 'token-action';
import { WebSocketServer } from 'ws';
import { tickets } from './invites.ts';

const sockets = new WebSocketServer({ noServer: true });

export const server = createServer().on('upgrade', async (request, socket, head) => {
  socket.on('error', () => socket.destroy()); // otherwise a client that disconnects crashes the process
  try {
    const ticket = await tickets.consumeOrFail(new URLSearchParams(request.url?.split('?')[1]).get('token'));
    sockets.handleUpgrade(request, socket, head, (client) => {
      client.on('error', console.error).send(`Hello, ${ticket.payload.user}.`);
    });
  } catch (error) {
    const status = error instanceof TokenError ? 404 : 503;
    socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n\r\n`, () => socket.destroy());
  }
});
