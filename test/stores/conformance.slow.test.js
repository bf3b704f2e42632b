import { testConformance } from './conformance.js';

testConformance('slow');
