export { brand, processWide } from '../../stores/contract/copies.js';
